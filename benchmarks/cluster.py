"""Two processes against one, and a run over a cached cohort: ``python -m benchmarks.cluster [COPIES]``.

The cohort is 8 simulated records of 6 hours, linked COPIES times. Times are by the wall clock, start-up
included, with one thread a process. Run it on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row, show
from hypo_torch.records.simulator import simulate_cohort

PATIENTS, HOURS = 8, 6


def seconds(*command: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *command], env=os.environ | {"OMP_NUM_THREADS": "1"}, check=True)
    return time.perf_counter() - start


def main(copies: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate_cohort(folder / "one", PATIENTS, HOURS)
        for copy in range(copies):
            (folder / f"data/{copy}").mkdir(parents=True)
            for file in (folder / "one").glob("sim*"):
                (folder / f"data/{copy}" / file.name).hardlink_to(file)

        def extract(out: str, cache: str) -> list[str]:
            places = [f"data.root={folder / 'data'}", f"out={folder / out}", f"cache={folder / cache}"]
            return ["-m", "hypo_torch", "extract", "device=cpu", *places]

        one = seconds(*extract("a", "cache-a"))
        cached = seconds(*extract("b", "cache-a"))
        torchrun = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
        two = seconds(*torchrun, *extract("c", "cache-c"))
    rows = [Row("Two processes", "one process", one, two), Row("A second run", "the first", one, cached)]
    show(rows, f"hypo extract on {copies * PATIENTS * HOURS} simulated hours of ECG and pressure")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
