"""Scanning a simulated long table shaped like MIMIC-IV's chartevents, beside Arrow's bare scan of it.

    python -m benchmarks.big_table [MILLIONS_OF_ROWS]

A twentieth of its rows are vitals, and the rows come in no order. Each figure is from a process of its own,
in CPU time on one thread. The table takes about 80 bytes of the disk for each row.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

ROWS_A_STAY, STAY_MIN, BATCH_ROWS = 4500, 3 * 24 * 60, 1_000_000
VITALS = {220045: 85, 220050: 120, 220051: 60, 220052: 80, 220210: 18}


def write_table(path: Path, rows: int) -> None:
    rng, stays, writer = np.random.default_rng(0), rows // ROWS_A_STAY, None
    for _ in range(rows // BATCH_ROWS):
        stay, vital = rng.integers(stays, size=BATCH_ROWS), rng.integers(len(VITALS), size=BATCH_ROWS)
        wanted = rng.random(BATCH_ROWS) < 0.05
        minute = 997 * stay + rng.integers(STAY_MIN, size=BATCH_ROWS)
        charted = np.datetime64("2150-01-01", "s") + 60 * minute
        value = np.array([*VITALS.values()])[vital] + rng.integers(-5, 5, BATCH_ROWS)
        batch = pa.table(
            {
                "subject_id": 10_000_000 + stay // 2,
                "hadm_id": 20_000_000 + stay,
                "stay_id": 30_000_000 + stay,
                "caregiver_id": rng.integers(10_000, size=BATCH_ROWS),
                "charttime": charted,
                "storetime": charted + 300,
                "itemid": np.where(
                    wanted, np.array([*VITALS])[vital], rng.integers(226_000, 228_000, BATCH_ROWS)
                ),
                "valuenum": value,
                "valueuom": np.array(["bpm", "mmHg", "mmHg", "mmHg", "insp/min"])[vital],
            }
        )
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        writer = writer or pyarrow.csv.CSVWriter(path, batch.schema, write_options=options)
        writer.write(batch)
    writer.close()


def bare(path: Path) -> int:
    reader = pyarrow.csv.open_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
    return sum(map(len, reader))


def ours(path: Path) -> int:
    from hypo_torch.records.discover import find_records
    from hypo_torch.records.settings import ReadSettings
    from hypo_torch.records.tables.store import TableStore

    records = find_records(path, ReadSettings(), store=TableStore(path.with_name("cache")))
    return sum("map" in record.numerics.channels for record in records)


def measured(work: str, path: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.big_table", work, path]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    if len(sys.argv) == 3:
        import hypo_torch.records.discover  # noqa: F401  Importing is not timed.

        pa.set_cpu_count(1)
        start = time.process_time()
        count = {"bare": bare, "ours": ours}[sys.argv[1]](Path(sys.argv[2]))
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(json.dumps({"count": count, "seconds": time.process_time() - start, "peak_gb": peak_gb}))
        return
    most, seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 50, []
    for millions in (max(most // 10, 1), most):
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder, "chartevents.csv"), millions * 1_000_000)
            arrow, first, again = (measured(work, path) for work in ("bare", "ours", "ours"))
        seconds.append(first["seconds"])
        print(
            f"{millions} million simulated rows, {first['count']:,} stays: Arrow {arrow['seconds']:.1f} s; "
            f"ours {first['seconds']:.1f} s ({first['seconds'] / arrow['seconds']:.2f} times) "
            f"in {first['peak_gb']:.2f} GB; from the cache {again['seconds']:.2f} s"
        )
    print(f"Ten times the rows take {seconds[1] / seconds[0]:.1f} times the time.")


if __name__ == "__main__":
    main()
