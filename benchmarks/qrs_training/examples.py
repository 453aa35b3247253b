"""Frames to train on: real ones at other rates, with added waves and noise, and simulated ones."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

from benchmarks.qrs_training.recordings import Recording
from hypo_torch.beats.frames import CONTEXT_S, FRAME_S, frame_width
from hypo_torch.records.simulator import EcgShape, baseline_wander, ecg_wave, mains_hum, motion_noise

Random = np.random.Generator
DURATION_S = CONTEXT_S + FRAME_S
NOISE_BANDS_HZ = ((0.3, 3), (1, 6), (1, 12), (3, 20), (5, 100), (20, 100))


class Example(NamedTuple):
    ecg: np.ndarray
    beat_s: np.ndarray


def real_example(recording: Recording, fs: float, rng: Random) -> Example | None:
    """A random stretch, played faster or slower, from one lead or a mix of two. None if it holds flutter."""
    speed = _log_uniform(rng, 0.6, 1.55) if rng.random() < 0.6 else 1.0
    start_s = rng.uniform(-4, max(0, recording.leads.shape[-1] / recording.fs - speed * (DURATION_S - 4)))
    before, until = np.searchsorted(recording.flutter_s, [start_s, start_s + speed * DURATION_S])
    if before % 2 or until > before:
        return None
    first = max(0, int(start_s * recording.fs))
    leads = recording.leads[:, first : first + int(speed * DURATION_S * recording.fs) + 2]
    lead = leads[rng.integers(len(leads))]
    if len(leads) == 2 and rng.random() < 0.35:
        lead = rng.normal() * leads[0] / (leads[0].std() + 1e-6) + leads[1] / (leads[1].std() + 1e-6)
    place = np.arange(frame_width(fs)) * (speed * recording.fs / fs) + (start_s * recording.fs - first)
    ecg = np.interp(place, np.arange(len(lead)), np.nan_to_num(lead)).astype(np.float32)
    if rng.random() < 0.4:
        ecg = _reshaped(ecg, fs, rng)
    beat_s = (recording.beat_s - start_s) / speed
    beat_s = beat_s[(beat_s >= 0) & (beat_s < DURATION_S)]
    return _spoiled(ecg, beat_s, fs, rng) if rng.random() < 0.5 else Example(ecg, beat_s)


def simulated_example(fs: float, rng: Random) -> Example:
    """From 20 to 270 beats a minute: steady or irregular, with ectopic and paced beats, runs and pauses."""
    period_s = 60 / _log_uniform(rng, 20, 270)
    count = int(2 * DURATION_S / period_s)
    rr_s = period_s * np.exp(rng.choice([0, 0.02, 0.05, 0.25]) * rng.normal(size=count))
    ectopic = [
        np.zeros(count, bool),
        rng.random(count) < 0.15,
        np.arange(count) % rng.choice([2, 2, 2, 2, 3, 4]) == 0,
        (rng.random(count) < 0.2).repeat(8)[:count],
    ][rng.choice(4, p=[0.2, 0.22, 0.43, 0.15])]
    rr_s *= np.where(
        ectopic, min(1, rng.uniform(0.5, 1.2)), np.where(np.roll(ectopic, 1), rng.uniform(1, 1.4), 1)
    )
    rr_s += (rng.random(count) < 0.02) * rng.choice([0, 0, period_s, 6, 15])
    beat_s = rr_s.clip(min=0.22).cumsum() - rng.uniform(0, period_s)
    inside = (beat_s > 0) & (beat_s < DURATION_S)
    beat_s, ectopic = beat_s[inside], ectopic[inside]

    shape = EcgShape.random(rng)
    shape = replace(
        shape,
        qrs_s=rng.uniform(0.045, 0.18),
        p_mv=shape.p_mv * rng.uniform(0, 2),
        t_mv=shape.t_mv * rng.uniform(0, 2.5),
        s_mv=shape.s_mv * rng.uniform(0, 2),
    )
    if rng.random() < 0.2:  # Bare bells, as a signal generator makes them.
        ecg = np.zeros(frame_width(fs), np.float32)
        _add_bells(ecg, beat_s[~ectopic], _log_uniform(rng, 0.006, 0.03), 1, fs)
        kind = rng.integers(2, size=len(beat_s))
        _add_bells(ecg, beat_s[ectopic & (kind == 0)], rng.uniform(0.02, 0.05), rng.choice([-1.5, 1]), fs)
        _add_bells(ecg, beat_s[ectopic & (kind == 1)], rng.uniform(0.01, 0.02), rng.uniform(0.1, 0.5), fs)
    elif rng.random() < 0.45:
        ecg = ecg_wave(beat_s[~ectopic], fs, DURATION_S, shape)[: frame_width(fs)]
        for own_s in np.array_split(rng.permutation(beat_s[ectopic]), rng.integers(1, 4)):
            _add_odd_beats(ecg, own_s, shape.r_mv, fs, rng)
    else:
        ecg = ecg_wave(beat_s, fs, DURATION_S, shape, ectopic, paced=rng.random() < 0.25)[: frame_width(fs)]
    if period_s > 0.9 and rng.random() < 0.5:  # Heart block: two or three P waves to a beat, or any number.
        every = rng.choice([1 / 2, 1 / 3, rng.uniform(0.3, 0.6)])
        p_s = np.interp(np.arange(0, len(beat_s) - 1, every), np.arange(len(beat_s)), beat_s) - shape.pr_s
        _add_p_waves(ecg, p_s, rng.uniform(0.05, 0.3) * abs(shape.r_mv), fs, rng)
    ecg += rng.choice([0, 0.005, 0.02]) * _noise(len(ecg), fs, 4, rng)
    return _spoiled(ecg, beat_s, fs, rng) if rng.random() < 0.6 else Example(ecg, beat_s)


def shortened(example: Example, fs: float, rng: Random) -> Example:
    """A record of a few seconds, in a frame that holds its ends level."""
    start_s = rng.uniform(0, DURATION_S - 8)
    stop_s, beat_s = start_s + _log_uniform(rng, 0.8, 8), example.beat_s
    index = np.arange(len(example.ecg)).clip(round(start_s * fs), round(stop_s * fs))
    return Example(example.ecg[index], beat_s[(beat_s > start_s) & (beat_s < stop_s)])


def _reshaped(ecg: np.ndarray, fs: float, rng: Random) -> np.ndarray:
    """Other shapes on the same rhythm: sharpened, skewed, or blunted and notched by an echo."""
    lag = max(1, round(fs * rng.uniform(0.006, 0.03)))
    wide = np.pad(ecg, lag, "edge")
    before, after = rng.uniform(-0.5, 0.9, 2) if rng.random() < 0.5 else rng.uniform(-0.5, -0.2, 2)
    return (ecg + before * wide[: -2 * lag] + after * wide[2 * lag :]).astype(np.float32)


def _add_odd_beats(ecg: np.ndarray, beat_s: np.ndarray, size: float, fs: float, rng: Random) -> None:
    """Complexes of up to three lobes, from small and notched to large and wide, with an opposed T wave."""
    width_s = _log_uniform(rng, 0.009, 0.045)
    height = size * rng.choice([-1, 1]) * _log_uniform(rng, 0.15, 1.3) * max(1, width_s / 0.02)
    _add_bells(ecg, beat_s, width_s, height, fs)
    for side in (-1, 1):
        lobe_s = beat_s + side * min(0.07, rng.uniform(1.5, 3) * width_s)
        _add_bells(ecg, lobe_s, width_s * rng.uniform(0.6, 1.2), height * rng.normal(0, 0.4), fs)
    t_s = beat_s + rng.uniform(0.18, 0.26) + 2 * width_s
    _add_bells(ecg, t_s, rng.uniform(0.045, 0.08), -height * rng.uniform(0, 0.7), fs)


def _spoiled(ecg: np.ndarray, beat_s: np.ndarray, fs: float, rng: Random) -> Example:
    """Add some of what misleads a detector, in units of the QRS complex's height."""
    if len(beat_s) < 3:
        return Example(ecg, beat_s)
    around = ((beat_s[:, None] + np.linspace(-0.06, 0.06, 15)) * fs).astype(int).clip(0, len(ecg) - 1)
    ecg = (ecg / (np.median(np.ptp(ecg[around], axis=1)) + 1e-3)).astype(np.float32)
    if rng.random() < 0.08:  # Ectopic beats wherever there is room, up to bigeminy.
        coupling_s = rng.uniform(0.32, 0.55)
        room = (np.diff(beat_s) > coupling_s + 0.35) & (rng.random(len(beat_s) - 1) < rng.choice([0.2, 1]))
        _add_odd_beats(ecg, beat_s[:-1][room] + coupling_s, 1.5, fs, rng)
        beat_s = np.sort(np.r_[beat_s, beat_s[:-1][room] + coupling_s])
    rr_s, sign = np.diff(beat_s, prepend=beat_s[0] - 1), rng.choice([-1, 1], 4)
    period_s, time_s = np.median(rr_s), np.arange(len(ecg), dtype=np.float32) / fs
    if rng.random() < 0.2:  # Tall or deep T waves, some of them with two phases.
        stretch = min(period_s, 1.3) ** 0.5
        t_s, width_s = beat_s + rng.uniform(0.22, 0.4) * stretch, rng.uniform(0.03, 0.065) * stretch
        height = sign[0] * rng.uniform(0.3, 1.8) * min(1, width_s / 0.045) ** 2
        _add_bells(ecg, t_s, width_s, height, fs)
        _add_bells(ecg, t_s - 1.5 * width_s, 1.5 * width_s, rng.uniform(-0.5, 0.5) * height, fs)
    if rng.random() < 0.14 and period_s > 0.5:
        p_s = beat_s - rng.uniform(0.15, 0.27) * min(period_s, 1) ** 0.5
        _add_p_waves(ecg, p_s, _log_uniform(rng, 0.15, 1), fs, rng)
    if (
        rng.random() < 0.12 and period_s > 0.5 and np.quantile(rr_s, 0.3) > 0.8 * period_s
    ):  # Atrial pacing, and perhaps ventricular too.
        paced_s = beat_s[(rr_s > 0.85 * period_s) & (rng.random(len(rr_s)) < rng.choice([0.5, 1, 1]))]
        size = sign[2] * _log_uniform(rng, 0.5, 6)
        _add_spikes(ecg, paced_s - rng.uniform(0.17, min(0.38, 0.55 * period_s)), size, fs, rng)
        if rng.random() < 0.3:
            _add_spikes(ecg, paced_s - rng.uniform(0.03, 0.08), size * rng.uniform(-1.5, 1.5), fs, rng)
    elif rng.random() < 0.04:  # Ventricular pacing alone.
        _add_spikes(ecg, beat_s - rng.uniform(0.04, 0.13), sign[2] * _log_uniform(rng, 0.5, 4), fs, rng)
    if rng.random() < 0.06:  # Atrial flutter.
        phase = 2 * np.pi * rng.uniform(3.5, 6.5) * time_s
        ecg += rng.uniform(0.03, 0.2) * (np.sin(phase) + rng.uniform(-0.5, 0.5) * np.sin(2 * phase))
    if rng.random() < 0.25:  # Single small beats, or a gain that drifts or jumps.
        if rng.random() < 0.3:
            gains = np.where(rng.random(len(beat_s)) < 0.1, rng.uniform(0.12, 0.6), 1)
            knots_s = beat_s
        else:
            knots_s = np.sort(rng.uniform(0, DURATION_S, 6)).repeat(2) + np.tile([0, 0.3], 6)
            knots_s, gains = np.sort(knots_s), np.roll(np.exp(rng.normal(0, 0.7, 6)).repeat(2), 1)
        ecg = ((ecg - np.median(ecg[::16])) * np.interp(time_s, knots_s, gains)).astype(np.float32)
    for _ in range(rng.choice(3, p=[0.45, 0.4, 0.15])):  # Noise, throughout or in bursts.
        band = rng.integers(len(NOISE_BANDS_HZ))
        size = _log_uniform(rng, 0.02, 0.2) * (4, 2, 1.3, 0.8, 1, 1.5)[band]
        knots = rng.integers(8, 150)
        swell = np.exp(rng.uniform(0, 1.3) * (rng.normal(size=knots) - 0.7))
        ecg += (
            size
            * np.interp(time_s, np.linspace(0, DURATION_S, knots), swell)
            * _noise(len(ecg), fs, band, rng)
        )
    if rng.random() < 0.08:  # Electrodes that pop.
        for _ in range(3):
            _add_spikes(ecg, rng.uniform(0, DURATION_S, rng.integers(1, 8)), rng.normal(0, 1.5), fs, rng, 1)
    if rng.random() < 0.15:
        ecg += motion_noise(len(ecg), fs, rng, rng.uniform(0, 0.3)) + baseline_wander(len(ecg), fs, rng, 0.5)
    if rng.random() < 0.1 and fs > 120:
        ecg += mains_hum(len(ecg), fs, rng.uniform(0, 0.4), rng.choice([50, 60]))
    if rng.random() < 0.12:  # A lead that is off: level, or only noise.
        start_s = rng.uniform(-20, DURATION_S)
        stop_s = start_s + rng.uniform(2, 40)
        off = (time_s > start_s) & (time_s < stop_s)
        if off.any():
            noise = rng.choice([0, 0, 0.01, 0.1]) * _noise(
                off.sum(), fs, rng.integers(len(NOISE_BANDS_HZ)), rng
            )
            ecg[off] = np.linspace(*ecg[off][[0, 0 if stop_s >= DURATION_S else -1]], off.sum()) + noise
            beat_s = beat_s[(beat_s < start_s) | (beat_s > stop_s)]
    return Example(ecg * np.float32(sign[3] * _log_uniform(rng, 0.01, 100)), beat_s)


def _add_bells(ecg: np.ndarray, centre_s: np.ndarray, width_s: float, height: float, fs: float) -> None:
    index, since_s = _around(centre_s, 4 * width_s, 4 * width_s, fs)
    _add(ecg, index, height * np.exp(-0.5 * (since_s / width_s) ** 2))


def _add_p_waves(ecg: np.ndarray, time_s: np.ndarray, size: float, fs: float, rng: Random) -> None:
    """Round or peaked, with one phase or two."""
    width_s, height = rng.uniform(0.016, 0.03), size * rng.choice([-1, 1])
    _add_bells(ecg, time_s, width_s, 0.7 * height, fs)
    _add_bells(ecg, time_s + rng.uniform(0, 0.4) * width_s, rng.uniform(0.4, 1) * width_s, 0.3 * height, fs)
    _add_bells(ecg, time_s + 2.2 * width_s, width_s, -height * rng.choice([0, rng.uniform(0, 0.6)]), fs)


def _add_spikes(
    ecg: np.ndarray, time_s: np.ndarray, height: float, fs: float, rng: Random, most_tail: float = 0.25
) -> None:
    """Spikes as a monitor's filters leave them: blunted, with an overshoot and a slow tail."""
    width_s, decay_s = max(_log_uniform(rng, 0.001, 0.005), 0.35 / fs), _log_uniform(rng, 0.015, 0.15)
    index, since_s = _around(time_s, 0.04, 5 * decay_s, fs)
    wave = np.exp(-0.5 * (since_s / width_s) ** 2)
    wave -= rng.choice([0, rng.random()]) * np.exp(-0.5 * (since_s / width_s - 2.5) ** 2)
    if rng.random() < 0.2:  # A notch filter rings.
        ringing = np.sin(2 * np.pi * rng.uniform(30, 60) * since_s) * np.exp(-abs(since_s) / 0.025)
        wave += rng.uniform(0.3, 1) * ringing * (since_s > 0) * (fs > 120)
    tail = rng.choice([0, rng.uniform(-most_tail, most_tail)])
    wave += tail * (since_s / width_s).clip(0, 1) * np.exp(-since_s.clip(0) / decay_s)
    _add(ecg, index, height * wave * np.exp(rng.uniform(0, 0.3) * rng.normal(size=(len(time_s), 1))))


def _around(time_s: np.ndarray, before_s: float, after_s: float, fs: float) -> tuple[np.ndarray, np.ndarray]:
    index = np.rint(time_s * fs).astype(int)[:, None] + np.arange(-int(before_s * fs), int(after_s * fs) + 1)
    return index, index / fs - time_s[:, None]


def _add(ecg: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    inside = (index >= 0) & (index < len(ecg))
    np.add.at(ecg, index[inside], values[inside].astype(ecg.dtype))


def _noise(samples: int, fs: float, band: int, rng: Random) -> np.ndarray:
    store = _noise_store(fs, band)
    return store[rng.integers(len(store) - samples) :][:samples]


@cache
def _noise_store(fs: float, band: int) -> np.ndarray:
    """An hour of noise of unit deviation."""
    white = np.random.default_rng(band).normal(size=round(3600 * fs))
    noise = lfilter(*butter(2, np.minimum(NOISE_BANDS_HZ[band], 0.48 * fs), "bandpass", fs=fs), white)
    return (noise / noise.std()).astype(np.float32)


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
