import errno
import threading
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from hypo_torch.config.commands import run_command
from hypo_torch.config.compose import CONF
from hypo_torch.errors import HypoError
from hypo_torch.records.discover import find_records
from hypo_torch.records.download.traffic import Traffic
from hypo_torch.records.settings import ReadSettings
from tests.physionet import DATABASE, FIRST, FOURTH, FRAMES, SAMPLES, SECOND, SIGNAL, Handler, serve

DEFAULTS = OmegaConf.load(CONF / "download.yaml")
PART = "p00/p000020/.3000020_0001.dat.part"


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    with serve() as server:
        yield server


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def command_line(hypo, server, out):
    """The whole command, always against the server on loopback."""

    def run(*keys, fails=False):
        return hypo("download", f"database={DATABASE}", f"out={out}", *keys, f"url={server.url}", fails=fails)

    return run


@pytest.fixture
def download(capsys, server, out):
    """The same without Hydra, which takes longer than the download."""

    def run(*keys, fails=False):
        given = [f"database={DATABASE}", f"out={out}", "backoff_s=0", *keys, f"url={server.url}"]
        config = OmegaConf.to_container(OmegaConf.merge(DEFAULTS, OmegaConf.from_dotlist(given)))
        with pytest.raises(HypoError) if fails else nullcontext() as raised:
            run_command("download", config)
        return capsys.readouterr().err + (str(raised.value) if fails else "")

    return run


def held(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.name != ".download.json")
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


def stays(out):
    return [record for record in (FIRST, SECOND, FOURTH) if (out / f"{record}.hea").exists()]


def starts(server):
    return [first for name, first in server.asked if name == SIGNAL]


def test_a_database_is_mirrored_once(download, server, out):
    printed = download("annotators=[atr]")
    assert held(out) == server.files
    assert "3 of 3 records" in printed
    assert "No .atr file for 2 of 3 records" in printed
    server.asked.clear()
    assert "Fetched 0 files" in download()
    assert not server.files.keys() & dict(server.asked)


@pytest.mark.parametrize(
    ("key", "chosen", "lists"),
    [
        ("limit=2", [FIRST, SECOND], 3),
        ("subjects=[p000033,10014354]", [SECOND, FOURTH], 3),
        ("records=[81739927]", [FOURTH], 4),
        ("records=p000033-*", [SECOND], 2),
        ("records=[p00/*]", [FIRST, SECOND], 3),
        (f"records=[{SECOND},{SECOND}n]", [SECOND], 0),
    ],
)
def test_a_choice_reads_only_the_lists_that_it_needs(command_line, server, out, key, chosen, lists):
    assert f"{len(chosen)} of {len(chosen)} records" in command_line(key)
    assert stays(out) == chosen
    assert sum(name.endswith("RECORDS") for name, _ in server.asked) == lists


def test_numerics_can_be_chosen_alone(command_line, out):
    command_line("records=*n", "checksums=false")
    assert {path.name for path in out.rglob("*.dat")} == {"3000020n.dat", "3000033n.dat"}
    assert not (out / "SHA256SUMS.txt").exists()


def test_a_wish_that_matches_nothing_fails(command_line, out):
    printed = command_line("records=[p000020-*,typo]", "subjects=[20,7]", fails=True)
    assert "Failed: typo" in printed
    assert "Failed: subject 7" in printed
    assert stays(out) == [FIRST]


def test_headers_only(download, server, out):
    download("headers_only=true", "annotators=atr")
    assert set(held(out)) == {name for name in server.files if name.endswith((".hea", "RECORDS", ".txt"))}


@pytest.mark.parametrize("as_segments", [False, True])
def test_eight_files_come_at_once(download, server, out, monkeypatch, as_segments):
    names, all_eight, answer = [f"s{n}" for n in range(16)], threading.Barrier(8, timeout=60), Handler.answer
    server.files = {f"{name}.hea": f"{name} 1 125 1\n{name}.dat 16\n".encode() for name in names}
    server.files |= {f"{name}.dat": b"ab" for name in names} | {"RECORDS": "\n".join(names).encode()}
    if as_segments:
        segments = "".join(f"{name} 1\n" for name in names)
        server.files |= {"RECORDS": b"whole", "whole.hea": f"whole/16 1 125 16\n{segments}".encode()}

    def answer_in_eights(self, *arguments, **headers):
        if self.path.endswith(".dat"):
            all_eight.wait()
        answer(self, *arguments, **headers)

    monkeypatch.setattr(Handler, "answer", answer_in_eights)
    download("retries=0", "timeout_s=90")
    assert held(out) == server.files


def test_a_429_halves_the_connections_and_costs_no_try_until_one_is_left(download, server, monkeypatch):
    waits = []
    monkeypatch.setattr(Traffic, "pause", lambda _, seconds: waits.append(seconds))
    server.faults[SIGNAL], server.pause_s = [429] * 4, 7
    printed = download("retries=0", fails=True)
    assert waits == [7, 7, 7]
    assert "8 connections were cut to 1" in printed
    assert f"{SIGNAL}: the server answers 429" in printed


def test_a_file_that_records_share_is_fetched_once(download, server, out):
    server.files = {f"{name}.hea": f"{name} 1 125 9\nshared.dat 16\n".encode() for name in "abcdefgh"}
    server.files |= {"RECORDS": "\n".join("abcdefgh").encode(), "shared.dat": SAMPLES.tobytes()}
    download()
    assert held(out) == server.files
    assert [name for name, _ in server.asked].count("shared.dat") == 1


def test_an_entry_that_ends_in_edf_is_the_file(download, server, out):
    server.files = {
        "RECORDS": b"a/one.edf\nTWO.EDF\n",
        "a/one.edf": b"1",
        "a/one.edf.qrs": b"",
        "TWO.EDF": b"2",
    }
    assert "headers_only fetches none" in download("headers_only=true")
    assert set(held(out)) == {"RECORDS"}
    assert "2 of 2 records" in download("annotators=qrs")
    assert held(out) == server.files


def test_stalls_and_drops_are_resumed_while_they_get_further(download, server, out):
    server.faults[SIGNAL] = ["drop", "stall", "drop"]
    assert "8 connections were cut" in download("limit=1", "retries=1", "timeout_s=0.5")
    assert (out / SIGNAL).read_bytes() == SAMPLES.tobytes()
    assert len(starts(server)) == 4
    assert (np.diff(starts(server)) > 0).all()


def test_waits_double_and_the_next_run_goes_on(download, server, out, monkeypatch):
    waits = []
    monkeypatch.setattr(Traffic, "pause", lambda _, seconds: waits.append(seconds))
    server.faults[SIGNAL] = ["drop", 500, 429, 503]
    printed = download("retries=3", "backoff_s=20", "connections=1", fails=True)
    assert waits == [20, 40, 60]
    assert f"Failed: {FIRST}\n  {server.url}/{DATABASE}/{SIGNAL}: the server answers 503" in printed
    assert "2 of 3 records" in printed
    assert not (out / SIGNAL).exists()
    kept = (out / PART).stat().st_size
    download("annotators=atr")
    assert starts(server)[-1] == kept > 0
    assert held(out) == server.files


@pytest.mark.parametrize(
    ("part", "trouble"),
    [
        (SAMPLES[:50].tobytes(), "ignores range"),
        (SAMPLES[:50].tobytes(), "wrong range"),
        (SAMPLES.tobytes(), None),
        (SAMPLES.tobytes() + b"more", None),
    ],
    ids=["range ignored", "wrong range", "whole", "too long"],
)
def test_any_part_ends_as_the_file_without_checksums(download, server, out, part, trouble):
    del server.files["SHA256SUMS.txt"]
    (out / PART).parent.mkdir(parents=True)
    (out / PART).write_bytes(part)
    server.ignores_range, server.faults[SIGNAL] = trouble == "ignores range", [trouble]
    assert "only sizes are checked" in download("limit=1")
    assert (out / SIGNAL).read_bytes() == SAMPLES.tobytes()


def test_a_wrong_checksum_is_never_kept(download, server, out):
    server.faults[SIGNAL] = ["garble"] * 3
    assert "checksum is not" in download("limit=1", "retries=1", fails=True)
    assert not {SIGNAL, PART} & set(held(out))
    download("limit=1")
    assert (out / SIGNAL).read_bytes() == SAMPLES.tobytes()


def test_recheck_replaces_a_damaged_file(download, out):
    download("limit=1")
    (out / SIGNAL).write_bytes(b"short")
    assert "Fetched 1 files" in download("limit=1", "recheck=true")
    assert (out / SIGNAL).read_bytes() == SAMPLES.tobytes()


def test_missing_files_stop_nothing_else(download, server, out):
    del server.files[SIGNAL], server.files["p00/p000033/RECORDS"], server.files[f"{FOURTH}n.csv.gz"]
    printed = download(fails=True)
    assert f"{FOURTH}n.csv.gz: not on the server" in printed
    assert f"{SIGNAL}: not on the server" in printed
    assert "Failed: p00/p000033/" in printed
    assert {"p00/p000020/3000020n.dat", f"{FOURTH}.dat"} <= set(held(out))


@pytest.mark.parametrize("fault", [401, 403, "login"])
def test_a_credentialed_database(download, server, out, fault):
    server.faults["RECORDS"], server.files["login.html"] = [fault], b"<html>"
    assert "PhysioNet's own tools" in download(fails=True)
    assert not out.exists()


def test_names_cannot_lead_outside(download, server, out, tmp_path):
    names = ["../up", f"{tmp_path}/absolute", "p00/../../up/", "..\\up"]
    server.files["RECORDS"] = "\n".join([*names, "signal", "segment", FOURTH]).encode()
    server.files["signal.hea"] = b"signal 1 125 9\n../up.dat 16\n"
    server.files["segment.hea"] = b"segment/1 1 125 9\n../up 9\n"
    printed = download(fails=True)
    assert all(f"Failed: {name}\n" in printed for name in [*names, "signal", "segment"])
    assert not any("up" in name or "absolute" in name for name, _ in server.asked)
    assert list(tmp_path.iterdir()) == [out]
    assert stays(out) == [FOURTH]


@pytest.mark.parametrize(("link", "target"), [("p00", "."), (SIGNAL, "file"), (PART, "file")])
def test_links_cannot_lead_outside(download, out, tmp_path, link, target):
    (tmp_path / "outside").mkdir()
    (out / link).parent.mkdir(parents=True)
    (out / link).symlink_to(tmp_path / "outside" / target)
    assert "Remove the link" in download(fails=True)
    assert not list((tmp_path / "outside").iterdir())


def test_endless_lists_end(download, server):
    server.files = {"a/" * depth + "RECORDS": b"a/\n" for depth in range(20)}
    assert "nested 8 deep" in download(fails=True)


def test_a_full_disk_stops_everything(download, out, monkeypatch):
    real_open = Path.open

    def open_unless_signal(path, *arguments, **keywords):
        if path.name.endswith(".dat.part"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", open_unless_signal)
    printed = download(fails=True)
    assert "No space left" in printed
    assert "Failed:" not in printed


def test_a_folder_holds_one_database(download):
    assert "Check the database's name" in download("database=typo/1.0", fails=True)
    download("limit=1")
    assert "another database" in download("database=mimic/2.0", fails=True)


@pytest.mark.parametrize(
    "key",
    [
        "database=mitdb",
        "database=../a",
        "limit=0",
        "subjects=bob",
        "annotators=../a",
        "timeout_s=0",
        "connections=0",
    ],
)
def test_bad_settings_are_refused_before_any_request(download, server, key):
    assert f"{key.split('=')[0]} must be" in download(key, fails=True)
    assert not server.asked


def test_the_reader_opens_what_was_downloaded(command_line, server, out):
    server.faults[SIGNAL] = ["drop"]
    command_line("subjects=20", "backoff_s=0")
    records = find_records(out, ReadSettings())
    assert {record.subject for record in records} == {"p000020"}
    [waveforms] = [record.waveforms for record in records if record.waveforms]
    [numerics] = [record.numerics for record in records if record.numerics]
    problems = []
    np.testing.assert_allclose(waveforms.read([(125, 125 + FRAMES)], problems)[0], SAMPLES / 100, rtol=1e-6)
    assert numerics.read(problems).values["map"].tolist() == [80] * 1200
    assert not problems
