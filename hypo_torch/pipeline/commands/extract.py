"""``hypo extract``: each record's beats and trends."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hypo_torch.errors import require
from hypo_torch.pipeline import console
from hypo_torch.pipeline.cohort import Cohort
from hypo_torch.pipeline.run_folder import RunFolder
from hypo_torch.pipeline.text import file_stem


def extract(config: Mapping[str, Any]) -> None:
    step_s = config["trends"]["step_s"]
    require(isinstance(step_s, int | float) and step_s >= 1, "trends.step_s", "a number of seconds from 1")
    folder = RunFolder(config)
    cohort = Cohort(config, config["beats"], folder)
    for record, stay in cohort.stays():
        stem = file_stem(record.name)
        if stay.beats:
            beats = {name: column.cpu().numpy() for name, column in stay.beats.items()}
            folder.write_parquet(f"beats/{stem}.parquet", beats)
        trends = {name: column.cpu().numpy() for name, column in stay.trends(step_s).items()}
        time_s = np.arange(len(trends["map"]), dtype=float) * step_s
        subject = np.full(len(time_s), stay.subject)
        folder.write_parquet(f"trends/{stem}.parquet", {"time_s": time_s, **trends, "subject": subject})
        cohort.ledger.use(record, stay)
    cohort.account()
    cohort.write_records()
    folder.finish(cohort.simulated)
    console.say(f"Wrote {folder.path}")
