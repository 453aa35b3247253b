"""One simulated recording, with the truth about it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.simulator import noise
from hypo_torch.records.simulator.physiology import Physiology, simulate_beats, simulate_course
from hypo_torch.records.simulator.waves import ecg_wave, pressure_wave, pulse_edges

FS = 125.0
# Each with how often it comes in an hour, and its longest duration in seconds.
PRESSURE_ARTEFACTS = (
    (noise.flush, 0.4, 6),
    (noise.zeroing, 0.2, 40),
    (noise.clipping, 0.1, 60),
    (noise.damping, 0.15, 90),
    (noise.dead_line, 0.1, 90),
)


@dataclass(frozen=True)
class SimulatedPatient:
    """Signals as a monitor would store them (float32, NaN in gaps), and what lay beneath.

    Attributes:
        beats: One row a beat: ``time_s`` of the R peak; ``sbp``, ``dbp`` and ``map`` of the clean pulse;
            ``ectopic``; and ``artefact``, true where a gap or an artefact touches the beat in either signal.
        episodes: ``onset_s`` and ``end_s`` of each hypotensive episode of the clean pressure.
    """

    fs: float
    ecg_mv: np.ndarray
    abp_mmhg: np.ndarray
    beats: pd.DataFrame
    episodes: pd.DataFrame
    physiology: Physiology

    @property
    def duration_s(self) -> float:
        return self.ecg_mv.size / self.fs


def simulate_patient(seed: int, hours: float, physiology: Physiology | None = None) -> SimulatedPatient:
    """Simulate a recording at 125 Hz. Left out, the physiology is drawn from the seed."""
    if not 1 / 60 <= hours < math.inf:
        raise HypoError(f"hours: cannot simulate {hours}. Ask for at least a minute (1/60).")
    rng = np.random.default_rng(seed)
    body = physiology or Physiology.random(rng)
    duration_s = hours * 3600

    # The course runs on past the end, so that beats fill the recording.
    beats = simulate_beats(body, simulate_course(body, math.ceil(hours * 60) + 2, rng), rng)
    beat_s = beats["time_s"].to_numpy()
    ecg = ecg_wave(beat_s, FS, duration_s, body.ecg, beats["ectopic"])
    edges = pulse_edges(beat_s + body.pulse_delay_s, FS)
    abp = pressure_wave(beat_s, beats["sbp"], beats["dbp"], FS, edges[-1] / FS, body.pulse_delay_s)
    beats.insert(3, "map", np.add.reduceat(abp, edges[:-1]) / np.diff(edges))
    abp = abp[: ecg.size]
    episodes = _episodes(abp)

    spoiled = _spoil(ecg, abp, rng)
    beats["artefact"] = False
    for stretch in spoiled:
        beats["artefact"] |= (edges[1:] > stretch.start) & (beat_s * FS < stretch.stop)
    return SimulatedPatient(FS, ecg, abp, beats[beat_s < duration_s], episodes, body)


def _episodes(clean_mmhg: np.ndarray) -> pd.DataFrame:
    """Unions of overlapping spans: 30 minutes of which at least 27 have a mean of 60 mmHg or less."""
    minute = round(60 * FS)
    low = clean_mmhg[: clean_mmhg.size // minute * minute].reshape(-1, minute).mean(axis=1) <= 60
    count = np.r_[0, np.cumsum(low)]
    starts = np.flatnonzero(count[30:] - count[:-30] >= 27)
    first, last = np.diff(starts, prepend=-np.inf) >= 30, np.diff(starts, append=np.inf) >= 30
    return pd.DataFrame({"onset_s": 60.0 * starts[first], "end_s": 60.0 * (starts[last] + 30)})


def _spoil(ecg: np.ndarray, abp: np.ndarray, rng: np.random.Generator) -> list[slice]:
    """Add noise, artefacts and gaps in place. Returns the stretches of the last two."""
    samples = ecg.size
    spoiled: list[slice] = []

    def stretches(per_hour: float, longest_s: float) -> list[slice]:
        starts = rng.integers(samples, size=rng.poisson(per_hour * samples / FS / 3600))
        stops = starts + np.rint(rng.uniform(0.3, 1, starts.size) * longest_s * FS).astype(int)
        drawn = [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]
        spoiled.extend(drawn)
        return drawn

    ecg += noise.baseline_wander(samples, FS, rng, rng.uniform(0.03, 0.15))
    ecg += noise.muscle_noise(samples, FS, rng, rng.uniform(0.008, 0.03))
    if rng.random() < 0.3:
        ecg += noise.mains_hum(samples, FS)
    abp += 0.3 * noise.smooth_noise(samples, 0.1 * FS, rng)
    for stretch in stretches(1, 15):
        ecg[stretch] += noise.motion_noise(ecg[stretch].size, FS, rng)
    for artefact, per_hour, longest_s in PRESSURE_ARTEFACTS:
        for stretch in stretches(per_hour, longest_s):
            abp[stretch] = artefact(abp[stretch], FS)
    for stretch in stretches(0.15, 60):
        ecg[stretch] = np.nan
    for stretch in stretches(0.25, 180):
        ecg[stretch] = abp[stretch] = np.nan
    return spoiled
