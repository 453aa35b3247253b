"""What spoils a recording. Everything returned is float32.

ECG noise is made to a length and added: ``ecg + muscle_noise(ecg.size, fs, rng)``.
A pressure artefact replaces a stretch: ``abp[a:b] = flush(abp[a:b], fs)``.
"""

import numpy as np

FLUSH_BAG_MMHG = 300.0


def smooth_noise(points: int, spacing: float, rng: np.random.Generator) -> np.ndarray:
    """A curve of about unit deviation that eases between random knots ``spacing`` points apart."""
    spacing = max(round(spacing), 1)
    knots = rng.standard_normal((points // spacing + 2, 1), np.float32)
    ease = np.sin(np.linspace(0, np.pi / 2, spacing, endpoint=False, dtype=np.float32)) ** 2
    return (knots[:-1] + np.diff(knots, axis=0) * ease).ravel()[:points]


def baseline_wander(samples: int, fs: float, rng: np.random.Generator, size_mv: float = 0.1) -> np.ndarray:
    """Drift from breathing and electrodes, below about 0.5 Hz."""
    return np.float32(size_mv) * smooth_noise(samples, 2 * fs, rng)


def muscle_noise(samples: int, fs: float, rng: np.random.Generator, size_mv: float = 0.03) -> np.ndarray:
    """Broadband noise that swells and fades over some seconds."""
    swell = np.exp(0.4 * smooth_noise(samples, 5 * fs, rng))
    return np.float32(size_mv) * swell * rng.standard_normal(samples, np.float32)


def motion_noise(samples: int, fs: float, rng: np.random.Generator, size_mv: float = 0.4) -> np.ndarray:
    """Electrode motion: large swings that reach into the band of the QRS complex."""
    swings = smooth_noise(samples, 0.3 * fs, rng) + 0.4 * smooth_noise(samples, 0.06 * fs, rng)
    return np.float32(size_mv) * swings


def mains_hum(samples: int, fs: float, size_mv: float = 0.03, mains_hz: float = 60.0) -> np.ndarray:
    """A sine of amplitude ``size_mv``. It aliases if ``fs`` is under twice ``mains_hz``."""
    cycles = np.arange(samples) * (mains_hz / fs)
    # Whole cycles go first: float32 cannot hold the phase of hours.
    return np.float32(size_mv) * np.sin(2 * np.pi * (cycles - np.floor(cycles)).astype(np.float32))


def flush(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """The pressure of the flush bag, then ringing in the last quarter of the stretch."""
    since_release_s = (np.arange(mmhg.size) - 0.75 * mmhg.size).clip(0) / fs
    valve = np.exp(-since_release_s / 0.06) * np.cos(2 * np.pi * 15 * since_release_s)
    return (mmhg + (FLUSH_BAG_MMHG - mmhg) * valve).astype(np.float32)


def zeroing(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """The transducer is opened to the air: a quick fall to 0 mmHg."""
    return (mmhg * np.exp(-np.arange(mmhg.size) / (0.05 * fs))).astype(np.float32)


def clipping(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """The monitor's scale is too small: the top quarter of the samples is cut flat."""
    return np.minimum(mmhg, np.quantile(mmhg, 0.75)).astype(np.float32)


def damping(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """A clot or bubble in the line: small, rounded pulses about the same mean."""
    reach = round(0.15 * fs)
    window = np.hanning(2 * reach + 1)
    rounded = np.convolve(np.pad(mmhg, reach, "edge"), window / window.sum(), "valid")
    return (mmhg.mean() + 0.35 * (rounded - mmhg.mean())).astype(np.float32)


def dead_line(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """A blocked line: no pulse, and a pressure that leaks away through the hypotensive range."""
    return (20 + (mmhg[:1] - 20) * np.exp(-np.arange(mmhg.size) / (10 * fs))).astype(np.float32)


def blood_draw(mmhg: np.ndarray, fs: float) -> np.ndarray:
    """The tap is turned to the syringe: no pulse, and the flush bag's pressure creeps in."""
    filled = 1 - np.exp(-np.arange(mmhg.size) / (25 * fs))
    return (mmhg[:1] + (FLUSH_BAG_MMHG - mmhg[:1]) * filled).astype(np.float32)
