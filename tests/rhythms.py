"""Simulated pressure and ECG of the sickest patients: uneven pulses, small ones, and those of machines."""

from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from hypo_torch.errors import require
from hypo_torch.records.simulator.waves import ecg_wave

RHYTHMS = ("sinus", "bigeminy", "trigeminy", "fibrillation", "alternans", "paradoxus", "balloon", "bypass")
PULSE_DELAY_S = 0.18
#: The arteries empty with this time constant, and a breath takes this long.
RUNOFF_S, BREATH_S = 1.1, 3.7
_LEAD_IN_S = 10


class Rhythm(NamedTuple):
    """``beat_s`` holds the R peaks. The signals are float32."""

    beat_s: np.ndarray
    ecg_mv: np.ndarray
    abp_mmhg: np.ndarray


def simulate_rhythm(
    name: str,
    *,
    map_mmhg: float = 60.0,
    pulse_mmhg: float = 35.0,
    bpm: float = 85.0,
    duration_s: float = 180.0,
    fs: float = 125.0,
    balloon_every: int = 2,
    seed: int = 0,
) -> Rhythm:
    """Simulate one of ``RHYTHMS``. The mean of all the pressure's samples is ``map_mmhg``.

    Args:
        pulse_mmhg: The height of an ordinary pulse; on ``bypass``, that of the roller pump's ripple.
        bpm: The mean heart rate; on ``bypass``, the pump's, and the heart is still.
        balloon_every: The ``balloon`` pump inflates in the diastole of one beat in so many.
    """
    require(name in RHYTHMS, "name", f"one of {', '.join(RHYTHMS)}")
    rng, time_s = np.random.default_rng(seed), np.arange(round(duration_s * fs)) / fs
    beat_s, ectopic = np.empty(0), np.empty(0, bool)
    if name == "bypass":
        abp = pulse_mmhg / 2 * np.sin(2 * np.pi * bpm / 60 * time_s)
    else:
        beat_s, stroke, ectopic = _beats(name, 60 / bpm, duration_s, rng)
        ejection_s = min(0.3 * np.sqrt(60 / bpm), 0.33)
        abp = _each(beat_s, stroke, _pulse(ejection_s, fs), fs, len(time_s))
        if name == "balloon":
            assisted = beat_s[::balloon_every]
            abp += _each(
                assisted, np.ones(len(assisted)), _balloon(ejection_s, 60 / bpm, fs), fs, len(time_s)
            )
        abp = pulse_mmhg * (abp + 0.03 * np.sin(2 * np.pi * time_s / BREATH_S))
    abp += rng.normal(0, 0.1, len(abp))
    shown = (beat_s >= 0) & (beat_s < duration_s)
    ecg = ecg_wave(beat_s[shown], fs, duration_s, ectopic=ectopic[shown]) + rng.normal(0, 0.01, len(abp))
    return Rhythm(beat_s[shown], ecg.astype(np.float32), (abp - abp.mean() + map_mmhg).astype(np.float32))


def _beats(name: str, period_s: float, duration_s: float, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Each beat's time, its stroke volume against an ordinary one, and whether it is ectopic."""
    number = np.arange(round(1.2 * (duration_s + _LEAD_IN_S) / period_s) + 2)
    every = {"bigeminy": 2, "trigeminy": 3}.get(name)
    ectopic = number % every == 1 if every else np.zeros(len(number), bool)
    # An early beat is followed by a pause that makes up for it.
    before = 1 - 0.28 * ectopic + 0.28 * np.roll(ectopic, 1)
    before = before * (
        rng.uniform(0.6, 1.4, len(number)) if name == "fibrillation" else rng.normal(1, 0.01, len(number))
    )
    beat_s = np.cumsum(period_s * before) - _LEAD_IN_S
    # A ventricle that has had less time to fill ejects less.
    stroke = np.minimum(before, 1.1) * (1 - 0.15 * ectopic)
    if name == "alternans":
        stroke *= 1 - 0.45 * (number % 2)
    if name == "paradoxus":
        stroke *= 1 + 0.4 * np.sin(2 * np.pi * beat_s / BREATH_S)
    return beat_s, stroke, ectopic


def _pulse(ejection_s: float, fs: float) -> np.ndarray:
    """What one beat adds to the pressure, with a peak of 1: a forward wave, runoff and a dicrotic wave."""
    time_s = np.arange(round(6 * RUNOFF_S * fs)) / fs
    phase = np.minimum(time_s / ejection_s, 1)
    stored = np.sin(np.pi / 2 * phase) ** 2 * np.exp(-np.maximum(time_s - ejection_s, 0) / RUNOFF_S)
    pulse = (
        0.7 * stored
        + 0.75 * np.sin(np.pi * phase**0.75) ** 1.5
        + 0.08 * _bell(time_s, ejection_s + 0.08, 0.04)
    )
    return pulse / pulse.max()


def _balloon(ejection_s: float, period_s: float, fs: float) -> np.ndarray:
    """It inflates as the valve shuts, and empties just before the next beat."""
    time_s = np.arange(round(1.5 * period_s * fs)) / fs
    return 0.95 * _bell(time_s, ejection_s + 0.1, 0.05) - 0.3 * _bell(time_s, period_s - 0.05, 0.05)


def _bell(time_s: np.ndarray, centre_s: float, width_s: float) -> np.ndarray:
    return np.exp(-0.5 * ((time_s - centre_s) / width_s) ** 2)


def _each(beat_s: np.ndarray, sizes: np.ndarray, wave: np.ndarray, fs: float, samples: int) -> np.ndarray:
    """The sum of one wave for each beat. Those of the lead-in have filled the arteries by the start."""
    lead_in = round(_LEAD_IN_S * fs)
    impulses = np.bincount(
        np.rint((beat_s + PULSE_DELAY_S) * fs).astype(int) + lead_in, sizes, lead_in + samples
    )
    return fftconvolve(impulses, wave)[lead_in:][:samples]
