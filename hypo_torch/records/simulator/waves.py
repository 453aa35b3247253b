"""Clean ECG and pressure waveforms from beat times."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hypo_torch.errors import HypoError

LONE_BEAT_INTERVAL_S = 0.8


@dataclass(frozen=True)
class EcgShape:
    """One lead's normal beat as five Gaussian waves: signed heights, and timings at 60 beats a minute."""

    p_mv: float = 0.12
    q_mv: float = -0.1
    r_mv: float = 1.0
    s_mv: float = -0.25
    t_mv: float = 0.28
    pr_s: float = 0.16
    qrs_s: float = 0.09
    qt_s: float = 0.4

    @classmethod
    def random(cls, rng: np.random.Generator) -> Self:
        """Draw a shape. R is the largest wave; one axis in five points away from the lead."""
        r_mv = rng.uniform(0.6, 1.6) * (-1 if rng.random() < 0.2 else 1)
        return cls(
            p_mv=rng.uniform(0.05, 0.16),
            q_mv=-r_mv * rng.uniform(0.02, 0.2),
            r_mv=r_mv,
            s_mv=-r_mv * rng.uniform(0.05, 0.6),
            t_mv=r_mv * rng.uniform(0.1, 0.4) * (-1 if rng.random() < 0.2 else 1),
            pr_s=rng.uniform(0.13, 0.2),
            qrs_s=rng.uniform(0.075, 0.125),
            qt_s=rng.uniform(0.37, 0.44),
        )


def ecg_wave(
    beat_s: ArrayLike,
    fs: float,
    duration_s: float,
    shape: EcgShape | None = None,
    ectopic: ArrayLike | None = None,
    paced: bool = False,
) -> np.ndarray:
    """Draw an ECG whose R waves peak at ``beat_s``, for 25 to 250 beats a minute and 100 to 1000 Hz.

    Args:
        ectopic: A mask ``(beats,)`` of ventricular beats: wide, with no P wave and an opposed T wave.
        paced: Draw the remaining beats wide too, each after a pacing spike one sample long.

    Returns:
        float32 mV, ``(round(duration_s * fs),)``; zeros if there is no beat.
    """
    beat_s, shape = _checked(beat_s, "beat_s"), shape or EcgShape()
    ecg = np.zeros(round(duration_s * fs), np.float32)
    if not beat_s.size or not ecg.size:
        return ecg
    ectopic = np.zeros(beat_s.shape, bool) if ectopic is None else np.asarray(ectopic, bool)
    wide = ectopic | paced
    # Bazett's rule: QT grows with the root of the interval before the beat.
    intervals_s = _intervals_s(beat_s)
    stretch = np.sqrt(np.minimum(np.r_[intervals_s[0], intervals_s[:-1]], 1.5))
    t_width_s = 0.045 * stretch
    t_peak_s = beat_s + (shape.qt_s - shape.qrs_s / 2) * stretch - 2 * t_width_s

    normal_s, normal_stretch, wide_s = beat_s[~wide], stretch[~wide], beat_s[wide]
    for centre_s, width_s, height_mv in (
        (normal_s - shape.pr_s * normal_stretch, 0.022 * normal_stretch, shape.p_mv),
        (normal_s - 0.32 * shape.qrs_s, 0.09 * shape.qrs_s, shape.q_mv),
        (normal_s, 0.12 * shape.qrs_s, shape.r_mv),
        (normal_s + 0.34 * shape.qrs_s, 0.1 * shape.qrs_s, shape.s_mv),
        (t_peak_s[~wide], t_width_s[~wide], shape.t_mv),
        (wide_s, 0.024, 1.3 * shape.r_mv),
        (wide_s + 0.07, 0.02, -0.4 * shape.r_mv),
        (t_peak_s[wide] + 0.03, 1.2 * t_width_s[wide], -0.4 * shape.r_mv),
    ):
        _add_gaussians(ecg, centre_s * fs, np.asarray(width_s) * fs, height_mv)
    if paced:
        spikes = np.rint((beat_s[~ectopic] - 0.07) * fs).astype(int)
        ecg[spikes[(spikes >= 0) & (spikes < ecg.size)]] += 2.0
    return ecg


def pressure_wave(
    beat_s: ArrayLike, sbp: ArrayLike, dbp: ArrayLike, fs: float, duration_s: float, delay_s: ArrayLike = 0.2
) -> np.ndarray:
    """Draw arterial pressure. ``sbp``, ``dbp`` and ``delay_s`` are numbers or ``(beats,)``.

    A pulse is exactly its ``dbp`` at the sample nearest ``beat_s + delay_s``, rises to exactly its ``sbp``
    and falls through a dicrotic notch to the next pulse's ``dbp``.

    Returns:
        float32 mmHg, ``(round(duration_s * fs),)``; flat before the first pulse and after the last.
    """
    foot_s = _checked(np.add(beat_s, delay_s), "beat_s + delay_s")
    if not foot_s.size:
        raise HypoError("beat_s: no beat, so no pressure to draw. Give at least one.")
    sbp, dbp = (np.broadcast_to(np.asarray(mmhg, np.float32), foot_s.shape) for mmhg in (sbp, dbp))
    edges = pulse_edges(foot_s, fs)
    lengths = np.diff(edges)

    # Few lengths occur, so each is drawn once and then looked up.
    distinct, which = np.unique(lengths, return_inverse=True)
    templates, starts, peaks = _unit_pulses(distinct, fs)
    height = templates[np.arange(edges[0], edges[-1]) + np.repeat(starts[which] - edges[:-1], lengths)]

    rise_and_fall = np.c_[peaks[which], lengths - peaks[which]].ravel()
    floor = np.repeat(np.c_[dbp, np.r_[dbp[1:], dbp[-1]]].ravel(), rise_and_fall)
    pulses = height * np.repeat(sbp, lengths) + (1 - height) * floor

    samples, first = round(duration_s * fs), edges[0]
    padded = np.pad(pulses, (max(first, 0), max(samples - edges[-1], 0)), constant_values=(dbp[0], dbp[-1]))
    return padded[max(-first, 0) :][:samples]


def pulse_edges(foot_s: np.ndarray, fs: float) -> np.ndarray:
    """The first sample of each pulse, then the end of the last: ``(beats + 1,)``."""
    return np.rint(np.r_[foot_s, foot_s[-1] + _intervals_s(foot_s)[-1]] * fs).astype(int)


def _unit_pulses(lengths: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pulses from 0 to 1 and back, laid end to end; where each starts; the samples from there to its peak."""
    starts = np.cumsum(lengths) - lengths
    ejection = np.minimum(0.31 * np.sqrt(lengths / fs), 0.36) * fs
    peaks = np.minimum(np.rint(0.36 * ejection).astype(int), lengths)

    start, length, notch, peak = (np.repeat(x, lengths) for x in (starts, lengths, ejection, peaks))
    sample = np.arange(lengths.sum()) - start
    rise = np.sin(np.pi / 2 * np.minimum(sample / np.maximum(peak, 1), 1)) ** 1.5
    since_peak = np.maximum(sample - peak, 0)
    fallen = since_peak / np.maximum(length - peak, 1)
    runoff = (1 - fallen) * np.exp(-0.6 * fallen**2)
    systole = np.exp(-((since_peak / (0.45 * notch)) ** 2))
    incisura = np.exp(-(((sample - notch) / (0.1 * notch)) ** 2))
    fall = runoff * (0.55 + 0.45 * systole - 0.13 * incisura)
    return np.select([sample < peak, sample == peak], [rise, 1], fall).astype(np.float32), starts, peaks


def _add_gaussians(signal: np.ndarray, centres: np.ndarray, widths: np.ndarray, height: float) -> None:
    """Add bells in place. Centres and widths are in samples, and need not be whole."""
    if not centres.size:
        return
    reach = int(np.ceil(3.2 * widths.max()))
    offsets, nearest = np.arange(-reach, reach + 1), np.rint(centres).astype(int)
    distance = offsets.astype(np.float32) + (nearest - centres).astype(np.float32)[:, None]
    bells = np.float32(height) * np.exp(distance**2 * (-0.5 / widths[..., None] ** 2).astype(np.float32))
    index = nearest[:, None] + offsets
    inside = (index >= 0) & (index < signal.size)
    np.add.at(signal, index[inside], bells[inside])


def _intervals_s(time_s: np.ndarray) -> np.ndarray:
    """The time from each beat to the next; the last beat repeats the one before."""
    return np.pad(np.diff(time_s), (0, 1), "edge") if time_s.size > 1 else np.array([LONE_BEAT_INTERVAL_S])


def _checked(time_s: ArrayLike, name: str) -> np.ndarray:
    time_s = np.asarray(time_s, float)
    if time_s.ndim != 1 or not np.isfinite(time_s).all() or (np.diff(time_s) <= 0).any():
        raise HypoError(f"{name}: not a row of finite, rising times. Sort them and drop repeats and NaN.")
    return time_s
