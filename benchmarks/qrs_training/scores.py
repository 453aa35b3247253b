"""The errors of weights that never saw a record, beside the shipped weights, the rules and sleepecg."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from unittest import mock

import numpy as np
import sleepecg
from rich.console import Console
from rich.table import Table

from benchmarks.beat_scores import BeatScore, gross, score_2014, score_beats
from benchmarks.fusion import fused, open_record
from benchmarks.qrs_training.recordings import Recording
from hypo_torch.beats.qrs.hilbert import detect_qrs
from hypo_torch.beats.qrs.learned import judge

COLUMNS = ("learned, held out", "learned, shipped", "hilbert")


def report(recordings: Sequence[Recording], fold_weights: Sequence[Path]) -> None:
    leads = Table("Database", "Lead", "Beats", *COLUMNS, "sleepecg", caption="Error (false / missed beats)")
    fusion = Table("All channels", *COLUMNS, caption="2014 score (false / missed beats)")
    for database, group in groupby(recordings, lambda recording: recording.database):
        own = list(group)
        for lead in range(len(own[0].leads)):
            rows = [
                [*_scores(r, partial(_in_lead, r, lead), fold_weights), _by_sleepecg(r, lead)] for r in own
            ]
            totals = [gross(column) for column in zip(*rows, strict=True)]
            cells = (f"{total.error:.3%} ({total.false} / {total.missed})" for total in totals)
            leads.add_row(database, str(lead + 1), f"{totals[0].matched + totals[0].missed:,}", *cells)
        if database.startswith("cinc2014"):
            rows = [_scores(r, partial(fused, open_record(r.header)), fold_weights) for r in own]
            fusion.add_row(database, *map(_challenge_cell, zip(*rows, strict=True)))
            if database == "cinc2014-hard":
                for recording, row in zip(own, rows, strict=True):
                    fusion.add_row(f"  {recording.header.stem}", *(_challenge_cell([s]) for s in row))
    Console(width=140).print(leads, fusion)


def _scores(
    recording: Recording, find: Callable[[str], np.ndarray], fold_weights: Sequence[Path]
) -> list[BeatScore]:
    """One for each of ``COLUMNS``. ``find`` takes a detector's name, and gives the beats in seconds."""
    with mock.patch.object(judge, "WEIGHTS", fold_weights[recording.fold]):
        held_out_s = find("learned")
    found = held_out_s, find("learned"), find("hilbert")
    return [score_beats(time_s, recording.annotated_s, recording.symbols) for time_s in found]


def _in_lead(recording: Recording, lead: int, detector: str) -> np.ndarray:
    return detect_qrs(recording.leads[lead], recording.fs, detector=detector).numpy() / recording.fs


def _by_sleepecg(recording: Recording, lead: int) -> BeatScore:
    found = sleepecg.detect_heartbeats(np.nan_to_num(recording.leads[lead].astype(float)), recording.fs)
    return score_beats(found / recording.fs, recording.annotated_s, recording.symbols)


def _challenge_cell(scores: Sequence[BeatScore]) -> str:
    total = gross(scores)
    return f"{score_2014(scores):.2f} ({total.false} / {total.missed})"
