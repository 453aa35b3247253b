"""``hypo extract``: each record's beats, signal quality and trends."""

from dataclasses import dataclass

import numpy as np

from hypo_torch.beats.annotations import write_annotations
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError, require
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.cohort.record_log import understood
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.folder import Output, RunFolder
from hypo_torch.runs.resources import Resources
from hypo_torch.stays.plot import StretchPlot
from hypo_torch.stays.stay import Stay
from hypo_torch.text import file_stem


@dataclass(frozen=True)
class ExtractSettings:
    """``conf/extract.yaml`` describes each setting."""

    output: Output
    resources: Resources
    cohort: CohortSettings
    beats: BeatSettings
    step_s: float
    annotations: bool
    plot: StretchPlot

    def __post_init__(self) -> None:
        require(self.step_s >= 1, "trends.step_s", "a number of seconds from 1")


def extract(settings: ExtractSettings) -> None:
    folder, plot = RunFolder(settings.output), settings.plot
    cohort = Cohort(settings.cohort, settings.resources, settings.beats, folder=folder)
    require(
        plot.record is None or any(map(plot.wants, cohort.records)), "plot.record", "a readable record's name"
    )

    for record, stay in cohort.stays():
        stem = file_stem(record.name)
        _write_tables(folder, stem, stay, settings.step_s)
        if settings.annotations and stay.beats:
            write_annotations(folder.claim(f"annotations/{stem}.qrs"), record, stay.beats)
        if plot.wants(record):
            try:
                picture = plot.png(record, stay)
            except HypoError as error:
                cohort.log.note(record.name, str(error))
            else:
                folder.write(f"plots/{stem}.png", picture)
        cohort.log.use(record, understood(record, stay))
    if not cohort.writes:
        return
    cohort.account()
    folder.finish(cohort.log.frame(), cohort.simulated)


def _write_tables(folder: RunFolder, stem: str, stay: Stay, step_s: float) -> None:
    for kind, columns in (("beats", stay.beats), ("quality", stay.quality)):
        if columns:
            folder.write_parquet(f"{kind}/{stem}.parquet", {name: c.numpy() for name, c in columns.items()})
    trends = {name: column.numpy() for name, column in stay.trends(step_s).items()}
    time_s = np.arange(len(trends["map"]), dtype=float) * step_s
    subject = np.full(len(time_s), stay.subject)
    folder.write_parquet(f"trends/{stem}.parquet", {"time_s": time_s, **trends, "subject": subject})
