"""``hypo cache`` removes the least recently used entries, and nothing that is in use or not ours."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from hypo_torch import locks
from hypo_torch.files import atomic, scratch_folder
from hypo_torch.runs.cache import pruning
from hypo_torch.runs.cache.contents import in_use, items
from hypo_torch.runs.cache.pruning import DAY_S, Limits, prune
from hypo_torch.runs.cache.store import Cache, Entry, key_of
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.cohort.simulated import SimulatedCohort

EVERYTHING = Limits(max_gb=0)
HEX = "0123456789abcdef" * 3


def age(path, days):
    for own in [path, *path.rglob("*")]:
        os.utime(own, (time.time() - days * DAY_S,) * 2, follow_symlinks=False)
    return path


def put(path, days=100, size=1000):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    return age(path, days)


def entry(cache, days, kind="stays"):
    return put(cache / "v1" / key_of(kind, days), days)


def test_it_shows_each_kind_and_removes_nothing_unasked(hypo, tmp_path):
    Cache(tmp_path).store(key_of("models", 1), Entry({}, {"x": np.zeros(250_000)}))
    paths = [entry(tmp_path, 9), entry(tmp_path, 2), entry(tmp_path, 1, "of_a_later_release")]
    paths.append(put(paths[0].with_name(f".{HEX[:32]}.part")))
    printed = " ".join(hypo("cache", f"cache={tmp_path}").split())
    for row in ("models 1 2.0 MB", "of_a_later_release 1", "stays 2 2.0 kB 9.0 days", "scratch 1", "all 5"):
        assert row in printed
    assert all(path.exists() for path in paths)


@pytest.mark.parametrize(
    ("limits", "left"),
    [
        (["max_gb=2.5e-6"], [1, 3]),
        (["max_days=6"], [1, 3, 5]),
        (["max_gb=3e-6", "max_days=2"], [1]),
        (["max_gb=1"], [1, 3, 5, 7]),
        (["max_gb=0"], []),
    ],
)
def test_the_least_recently_used_go_first(hypo, tmp_path, limits, left):
    paths = {days: entry(tmp_path, days, ("stays", "models")[days > 3]) for days in (1, 3, 5, 7)}
    hypo("cache", f"cache={tmp_path}", *limits)
    assert [days for days, path in paths.items() if path.exists()] == left


@pytest.mark.parametrize("source", ["table", "simulated"])
def test_a_running_job_keeps_what_it_has_yet_to_read(hypo, ward, tmp_path, monkeypatch, source):
    cache = tmp_path / "cache"
    simulated = "data.simulated.patients=1", "data.simulated.hours=0.05", "beats.detector=hilbert"
    command = "extract", f"cache={cache}", *([f"data.root={ward}"] if source == "table" else simulated)
    hypo(*command, f"out={tmp_path / 'a'}")
    age(cache, 30)
    results, real = [], Cohort.stays
    monkeypatch.setattr(Cohort, "stays", lambda *a: results.append(prune(cache, EVERYTHING)) or real(*a))
    hypo(*command, f"out={tmp_path / 'b'}")
    assert [item.kind for item in results[0].kept] == ["tables" if source == "table" else source]
    assert {item.kind for item in results[0].removed} == {"stays"}
    assert (tmp_path / "b/records.csv").read_text() == (tmp_path / "a/records.csv").read_text()
    prune(cache, EVERYTHING)
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_an_entry_that_is_used_during_the_pruning_stays(tmp_path, monkeypatch):
    path = entry(tmp_path, 5)
    monkeypatch.setattr(pruning, "leases", lambda _: locks.mark_used(path) or [])
    assert [item.path for item in prune(tmp_path, EVERYTHING).spared] == [path]


def test_scratch_goes_only_when_old_and_no_job_can_own_it(hypo, tmp_path):
    with (
        atomic(tmp_path / "v1" / key_of("stays", 1)) as file,
        scratch_folder(tmp_path / "v1/tables") as folder,
    ):
        put(file, 0), put(folder / "0", 0)
        assert not prune(tmp_path, EVERYTHING).removed
        with in_use(tmp_path):
            age(tmp_path, 3)
            assert "Running jobs use 2.0 kB" in hypo("cache", f"cache={tmp_path}", "max_gb=0")
        assert {item.path for item in prune(tmp_path, Limits(max_gb=9)).removed} == {file, folder}
        file.touch()


def test_a_killed_job_protects_nothing(tmp_path):
    lease, path = put(tmp_path / f"v1/.{HEX[:32]}.job", 2), entry(tmp_path, 1)
    prune(tmp_path, EVERYTHING)
    assert (lease.exists(), path.exists()) == (False, False)


@pytest.mark.parametrize(("days", "kept"), [(2, True), (8, False)])
def test_without_locks_a_job_counts_as_running_for_a_week(tmp_path, monkeypatch, days, kept):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks.fcntl, "flock", no_locks)
    with in_use(tmp_path):
        age(tmp_path, days)
        path = entry(tmp_path, 1)
        prune(tmp_path, EVERYTHING)
    assert path.exists() == kept


def test_what_is_not_ours_stays(hypo, tmp_path):
    names = [
        "a.csv",
        "v1/stays/notes.txt",
        "v1/stays/ab/notes.txt",
        f"v1/photos/{HEX[:40]}",
        "v1/tables/a.part",
    ]
    names += ["v1/tables/.my_notes.part", "simulated/sim000.dat", f"simulated/{HEX[:16]}/thesis.tex"]
    names += [f"repository/v1/objects/ab/{HEX[:38]}", "repository/v1/HEAD"]
    paths = [put(tmp_path / name) for name in names]
    age(tmp_path, 100)
    for folder in (tmp_path, tmp_path / "repository", tmp_path / "absent"):
        assert "holds nothing" in hypo("cache", f"cache={folder}", "max_gb=0")
    assert all(path.exists() for path in paths)
    assert not (tmp_path / "absent").exists()


def test_no_link_is_followed(tmp_path):
    other = tmp_path / "other"
    path, cohort = entry(other, 5), SimulatedCohort(1, 0.02, 0).folder(other, None)
    before = items(other)
    for number, target in enumerate([path, *path.parents[:3], cohort, cohort.parent, cohort / ".truth"]):
        link = tmp_path / str(number) / target.relative_to(other)
        link.parent.mkdir(parents=True)
        link.symlink_to(target)
        prune(tmp_path / str(number), EVERYTHING)
    assert items(other) == before
    assert len(before) == 2


def test_what_cannot_be_removed_is_named_and_the_rest_goes(hypo, tmp_path, monkeypatch):
    stuck, free, real = entry(tmp_path, 2), entry(tmp_path, 1), Path.unlink

    def unlink(path):
        if path == stuck:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        real(path)

    monkeypatch.setattr(Path, "unlink", unlink)
    assert f"{stuck}: cannot be removed" in hypo("cache", f"cache={tmp_path}", "max_gb=0", fails=True)
    assert not free.exists()


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ("max_gb=-1", "max_gb must be 0 or more"),
        ("max_gb=5GB", "max_gb cannot be '5GB'"),
        ("max_day=1", "Did you mean max_days?"),
        ("+dry_run=true", "Unknown key 'dry_run'"),
        ("-m", "has no sweep"),
        (f"cache={__file__}", "is no folder"),
    ],
)
def test_a_bad_key_removes_nothing(hypo, tmp_path, bad, said):
    path = entry(tmp_path, 5)
    assert said in hypo("cache", f"cache={tmp_path}", "max_days=0", bad, fails=True)
    assert path.exists()


def test_it_imports_no_torch(tmp_path):
    entry(tmp_path, 1)
    code = "import sys; from hypo_torch.cli.main import main; sys.exit(main() or 'torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, "cache", f"cache={tmp_path}", "max_gb=0"], check=True)
