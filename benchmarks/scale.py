"""``hypo train`` on large cohorts, beside release 0.1: ``python -m benchmarks.scale [PART ...]``. Linux only.

The parts are stays, sweep, launches, ten, host, hundred and growth. With none, all run, in half an hour. Each
command is a process of its own, with one thread and an empty cache. The cohorts are $HYPO_DATA/cinc2009/train
and renamed copies of it, which serve for time and memory and never for a score.
"""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.table import Row, show
from benchmarks.timing import data_folder

OURS, RELEASE = Path(__file__).parents[1], "5f33f38"
SWEEP = "-m", "model.learning_rate=0.003,0.03", "model.weight_decay=0.003,0.01,0.03,0.1"
PLAIN = "import runpy; runpy.run_module('hypo_torch', run_name='__main__')"
#: These print a last line of their own. They slow the command, so its own time comes from a plain run.
IN_OPS = """
import time
from torch.utils._python_dispatch import TorchDispatchMode
from hypo_torch.cli.main import main
class Clock(TorchDispatchMode):
    seconds = 0
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        start, result = time.thread_time(), func(*args, **(kwargs or {}))
        Clock.seconds += time.thread_time() - start
        return result
with Clock():
    main(sys.argv[1:])
print(Clock.seconds)
"""
COUNTED = """
from hypo_torch.cli.main import main
from tests.launches import count_launches
with count_launches() as counted:
    main(sys.argv[1:])
print(f"{counted.launches:,} launches, {counted.waits:,} host waits")
"""


class Cost(NamedTuple):
    seconds: float
    resident_gb: float
    private_gb: float
    last_line: str
    out: Path

    @property
    def memory(self) -> str:
        return f"{self.resident_gb:.2f} GB resident, {self.private_gb:.2f} private"

    @property
    def metrics(self) -> dict:
        return json.loads((self.out / "metrics.json").read_text())


class Bench:
    def __init__(self, scratch: Path) -> None:
        self.scratch, self.release = scratch, scratch / "release"
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=OURS, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.release, filter="data")
        self._plain: dict[tuple[Path, int], Cost] = {}

    def hypo(self, code: Path, *words: str, script: str = PLAIN, cache: Path | None = None) -> Cost:
        """Run a command of the checkout ``code``. Private memory is that which no file backs."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        places = f"out={folder / 'run'}", f"cache={cache or folder / 'cache'}"
        command = [sys.executable, "-c", f"import sys\n{script}", *words, *places]
        with (folder / "log").open("w") as log:
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(code)}
            process = subprocess.Popen(command, cwd=code, env=one_thread, stdout=log, stderr=log)
        private_kb = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(OSError, IndexError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                private_kb = max(private_kb, int(re.findall(r"RssAnon:\s*(\d+)", status)[0]))
            time.sleep(0.02)
        _, process.returncode, usage = ended
        printed = (folder / "log").read_text()
        if process.returncode:
            raise SystemExit(printed)
        sizes_gb = (1024e-9 * kb for kb in (usage.ru_maxrss, private_kb))
        return Cost(usage.ru_utime + usage.ru_stime, *sizes_gb, printed.splitlines()[-1], folder / "run")

    def training(self, copies: int, device: str = "cpu") -> list[str]:
        source, folder = data_folder("cinc2009/train").resolve(), self.scratch / f"copies{copies}"
        if not folder.exists():
            folder.mkdir()
            for header in source.glob("*.hea"):
                for name in (f"c{copy}{header.stem}" if copy else header.stem for copy in range(copies)):
                    (folder / f"{name}.hea").write_text(header.read_text().replace(header.stem, name))
                    (folder / f"{name}.dat").symlink_to(header.with_suffix(".dat"))
        return ["train", f"data.root={folder}", f"device={device}"]

    def plain(self, code: Path, copies: int) -> Cost:
        if (code, copies) not in self._plain:
            self._plain[code, copies] = self.hypo(code, *self.training(copies))
        return self._plain[code, copies]

    def stays(self) -> Iterator[Row]:
        old, new = self.plain(self.release, 1), self.plain(OURS, 1)
        auroc = [own.metrics["model"]["auroc"] for own in (new, old)]
        yield Row("60 stays", "0.1", old.seconds, new.seconds, "AUROC {:.4f}; 0.1 has {:.4f}".format(*auroc))

    def ten(self) -> Iterator[Row]:
        old, new = self.plain(self.release, 10), self.plain(OURS, 10)
        yield Row("Ten copies", "0.1", old.seconds, new.seconds, f"{new.memory}; 0.1 has {old.memory}")

    def hundred(self) -> Iterator[Row]:
        ten, new = self.plain(OURS, 10), self.plain(OURS, 100)
        note = f"{new.seconds / ten.seconds:.1f} times ten copies; {new.memory}"
        yield Row(f"A hundred copies: {new.metrics['cases']:,} cases", ours_s=new.seconds, note=note)

    def sweep(self) -> Iterator[Row]:
        old, new = (
            self.hypo(code, *self.training(1), *SWEEP, cache=self.plain(code, 1).out.with_name("cache"))
            for code in (self.release, OURS)
        )
        yield Row("A sweep of 8, features cached", "0.1", old.seconds, new.seconds)

    def host(self) -> Iterator[Row]:
        in_ops_s = float(self.hypo(OURS, *self.training(10), script=IN_OPS).last_line)
        old, new = self.plain(self.release, 10), self.plain(OURS, 10)
        yield Row("Ten copies, outside tensor ops", "All of 0.1", old.seconds, new.seconds - in_ops_s)

    def launches(self) -> Iterator[Row]:
        counted = self.hypo(OURS, *self.training(1, "cuda"), script=COUNTED)
        yield Row("60 stays on the pretend GPU", note=counted.last_line)

    def growth(self) -> Iterator[Row]:
        """Models of ever more simulated stays, each scored on the same 200 others."""
        others = simulated_stays(self.scratch, 200, seed=1)
        for stays in (6, 60, 600):
            root = simulated_stays(self.scratch, stays, seed=0)
            trained = self.hypo(OURS, "train", f"data.root={root}", "device=cpu", "trainer.folds=2")
            scores = self.hypo(OURS, "evaluate", f"run={trained.out}", f"data.root={others}").metrics
            note = "AUROC {:.4f}, baseline {:.4f}".format(
                *(scores[side]["auroc"] for side in ("model", "baseline"))
            )
            yield Row(
                f"{stays} simulated stays", note=f"{note}; {trained.metrics['training']['steps']} steps"
            )


def simulated_stays(folder: Path, count: int, seed: int, minutes: int = 7 * 1440) -> Path:
    """A table of wandering vitals. A hidden strain moves the others at once, and MAP 45 minutes later."""
    rng = np.random.default_rng(seed)

    def wander(memory_min: float) -> np.ndarray:
        kept = np.exp(-1 / memory_min)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(count, minutes)))

    strain = wander(120)
    vitals = {
        name: rng.normal(level, spread, (count, 1)) + pull * strain + spread / 2 * wander(30) + wander(1)
        for name, level, spread, pull in [("hr", 85, 10, 4), ("resp", 20, 3, 1), ("spo2", 94, 1.5, -0.6)]
    }
    fall = np.pad(strain, [(0, 0), (45, 0)])[:, :minutes]
    vitals["map"] = rng.normal(78, 6, (count, 1)) - 8 * fall + 3 * wander(20) + 2 * wander(1)
    rows = {
        "record": np.repeat(np.arange(count) + 1000 * seed, minutes),
        "minute": np.tile(np.arange(minutes), count),
    }
    path = folder / f"simulated-{seed}-{count}.parquet"
    pd.DataFrame(rows | {name: own.ravel().round(1) for name, own in vitals.items()}).to_parquet(path)
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        bench = Bench(Path(name))
        for part in sys.argv[1:] or ("stays", "sweep", "launches", "ten", "host", "hundred", "growth"):
            show(getattr(bench, part)(), "CPU seconds on one thread, start-up included")
