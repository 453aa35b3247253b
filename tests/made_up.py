"""Small made-up stays and cohorts, quick enough for any test."""

import numpy as np
import pandas as pd
import torch

from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.stays.stay import Stay


def stay(name="a", step_s=60, **vitals):
    """A stay with a reading of each given vital every `step_s`."""
    values = {
        vital: torch.tensor(np.asarray(column), dtype=torch.float32) for vital, column in vitals.items()
    }
    count = len(next(iter(values.values())))
    time_s = torch.arange(count, dtype=torch.float64) * step_s
    return Stay(name, name, float(count * step_s), readings={"time_s": time_s, **values})


def foreseen(task, **stays):
    """A table whose cases are predictions. Each stay is its MAP, and its risks by minute, else 0."""
    frames, timelines = [], {}
    for name, (map_mmhg, risks) in stays.items():
        cases = task.cases(stay(map=map_mmhg), None)
        minute = (cases.t0_s // 60).astype(int)
        columns = {"record": name, "subject": name, "t0_s": cases.t0_s, "label": cases.label}
        columns |= {"map_mmhg": map_mmhg[minute - 1], "risk": [risks.get(at, 0.0) for at in minute]}
        frames.append(pd.DataFrame(columns))
        timelines[name] = Timeline(map_mmhg, cases.onsets_s)
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.assign(predicted=frame["risk"] >= 0.5, baseline_predicted=0)
    frame = frame.assign(baseline_risk=0.1, baseline_calibrated_risk=0.1)
    return CaseTable(frame, np.zeros((len(frame), 0)), (), True, timelines)


def vitals(seed, minutes=360, episode=False):
    """One-minute vitals. Before an episode the heart rate climbs, which the MAP baseline cannot see."""
    rng = np.random.default_rng(seed)
    minute = np.arange(minutes)
    map_mmhg = rng.uniform(72, 90) + rng.normal(0, 3, minutes)
    hr = rng.uniform(70, 80) + rng.normal(0, 3, minutes)
    if episode:
        onset = rng.integers(minutes // 2, minutes * 2 // 3)
        map_mmhg -= np.interp(minute, [onset - 70, onset], [0, 6], right=0)
        hr += np.interp(minute, [onset - 80, onset - 40], [0, 25], right=0) + 25 * (
            abs(minute - onset + 20) < 20
        )
        map_mmhg[onset : onset + 45] = rng.normal(52, 2, 45)
    columns = {"hr": hr, "sbp": map_mmhg + 35, "dbp": map_mmhg - 17, "map": map_mmhg}
    return {vital: column.round(1) for vital, column in columns.items()}


def ward(records=20, minutes=360):
    """A long table with two records a subject. Three records in four have an episode."""
    return pd.concat(
        pd.DataFrame(
            {"record": f"r{i:02}", "subject": f"s{i // 2}", "minute": np.arange(minutes)}
            | vitals(i, minutes, episode=i % 4 > 0)
        )
        for i in range(records)
    )


def beating_stay(minutes=360, seed=0):
    """A stay with a row for each beat, as waveforms give, whose pressures follow `vitals`."""
    rng = np.random.default_rng(seed)
    count = np.arange(minutes * 90)
    rr_s = 0.8 + 0.03 * np.sin(count * 0.5) + 0.02 * np.sin(count * 1.3) + rng.normal(0, 0.01, len(count))
    time_s = rr_s.cumsum()
    rr_s, time_s = rr_s[time_s < 60 * minutes], time_s[time_s < 60 * minutes]
    course = vitals(seed, minutes, episode=True)
    noise = rng.normal(0, 1, len(rr_s))
    values = {
        vital: np.interp(time_s / 60, range(minutes), course[vital]) + noise
        for vital in ("sbp", "dbp", "map")
    }
    values |= {
        "rr_s": rr_s,
        "hr": 60 / rr_s,
        "pp": values["sbp"] - values["dbp"],
        "quality": np.ones(len(rr_s)),
        "dpdt_max": 900 + 20 * noise,
        "systolic_s": 0.3 + 0.002 * noise,
        "systolic_area": 9 + 0.2 * noise,
    }
    flags = {"notched": True, "normal": True, "from_ecg": True, "ectopic": False, "missed": False}
    beats = (
        {"time_s": torch.tensor(time_s), "minute": torch.tensor((time_s + 3) // 60).long()}
        | {name: torch.tensor(column, dtype=torch.float32) for name, column in values.items()}
        | {name: torch.full((len(rr_s),), flag) for name, flag in flags.items()}
    )
    return Stay("a", "a", 60.0 * minutes, beats, facts={"age": 71.0})
