"""Three simulated minutes at 75 beats a minute and a MAP of 80 mmHg, and writers of WFDB files."""

import numpy as np

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from hypo_torch.stays.reading import read_stays

SECONDS, SAMPLES = 180, 180 * 125
BEATS_S = np.arange(0.3, SECONDS, 0.8)


def pressure(fs=125):
    wave = pressure_wave(BEATS_S, 105, 65, fs, SECONDS).astype(float)
    return wave - wave.mean() + 80


ECG, PRESSURE = ecg_wave(BEATS_S, 125, SECONDS), pressure()
LEAD, LINE = ("II", "mV", 1000, ECG), ("ABP", "mmHg", 50, PRESSURE)


def write(path, signals, fs=125, clock="", edit=("", ""), order="<"):
    """Signals are (name, unit, gain, values); the shortest has one sample a frame. `edit` replaces text."""
    frames = min(len(values) for *_, values in signals)
    digits = [
        np.nan_to_num(np.round(gain * np.reshape(x, (frames, -1))), nan=-32768) for *_, gain, x in signals
    ]
    np.hstack(digits).astype(f"{order}i2").tofile(f"{path}.dat")
    lines = [f"{path.name} {len(signals)} {fs} {frames} {clock}"]
    for name, unit, gain, values in signals:
        storage = f"{16 if order == '<' else 61}x{len(values) // frames}".removesuffix("x1")
        lines.append(f"{path.name}.dat {storage} {gain}(0){'/' * bool(unit)}{unit} 16 0 0 0 0 {name}")
    text = "\n".join(lines) + "\n"
    assert edit[0] in text
    path.with_name(f"{path.name}.hea").write_bytes(text.replace(*edit).encode())


def write_segments(path, parts, fs=125):
    """A segment for each list of signals. The layout lists ABP alone."""
    lines = [f"{path.name}/{len(parts) + 1} 1 {fs}", f"{path.name}_layout 0"]
    for i, signals in enumerate(parts):
        write(path.with_name(f"{path.name}_{i}"), signals, fs)
        lines.append(f"{path.name}_{i} {min(len(values) for *_, values in signals)}")
    path.with_name(f"{path.name}_layout.hea").write_text(f"layout 1 {fs} 0\n~ 0 50/mmHg 16 0 0 0 0 ABP\n")
    path.with_name(f"{path.name}.hea").write_text("\n".join(lines))


def find(root, **settings):
    (record,) = find_records(root, ReadSettings(**settings))
    return record


def minutes(root, memory_mb=256, **settings):
    """The one record's trends, and its problems as one text."""
    (outcome,) = read_stays([find(root, **settings)], BeatSettings(), "cpu", memory_mb)
    trends = {vital: trend.tolist() for vital, trend in outcome.stay.minutes.items()}
    return trends, "\n".join(outcome.problems)
