"""Arterial pulses whose slope, notch and area are known exactly."""

import numpy as np

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.record import Channel, Record
from hypo_torch.stays.reading import read_stays

DBP, PP, RISE_S, NOTCH_S, NOTCH_SHARE = 70.0, 50.0, 0.12, 0.32, 0.4
#: Half a cosine's steepest slope.
DPDT_MAX = np.pi / 2 * PP / RISE_S
#: Half a cosine and a trapezium.
AREA = PP * (RISE_S / 2 + (NOTCH_S - RISE_S) * (1 + NOTCH_SHARE) / 2)


def pressure(fs, rr_s=0.83, height=np.ones_like, notch=True, seconds=180):
    """Each pulse rises as half a cosine, and falls in straight lines to the notch and to the next foot.

    `rr_s` is repeated, and `height` scales each pulse by the time of its onset.
    """
    onset_s = np.cumsum(np.r_[-0.5, np.resize(rr_s, 4 * seconds)])
    time_s = np.arange(round(seconds * fs)) / fs
    beat = np.searchsorted(onset_s, time_s, side="right") - 1
    since_s, period_s = time_s - onset_s[beat], np.diff(onset_s)[beat]
    fall = (period_s - since_s) / (period_s - RISE_S)
    if notch:
        systole = 1 - (1 - NOTCH_SHARE) * (since_s - RISE_S) / (NOTCH_S - RISE_S)
        fall = np.where(since_s < NOTCH_S, systole, NOTCH_SHARE * (period_s - since_s) / (period_s - NOTCH_S))
    unit = np.where(since_s < RISE_S, (1 - np.cos(np.pi * since_s / RISE_S)) / 2, fall)
    return np.float32(DBP + PP * height(onset_s)[beat] * unit)


class _Line:
    start_s = 0.0

    def __init__(self, mmhg, fs, kind):
        self.mmhg, self.channels = mmhg, [Channel(kind, kind, fs, "mmHg")]
        self.duration_s = len(mmhg) / fs

    def stretches(self):
        return [(0, self.duration_s)]

    def read(self, ranges, problems):
        ((first, last),) = ranges
        return [np.pad(self.mmhg, 10**5, constant_values=np.nan)[first + 10**5 : last + 10**5]]


def stay_of(mmhg, fs, kind="abp"):
    line = _Line(mmhg, fs, kind)
    (outcome,) = read_stays([Record("a", "a", line.duration_s, (), waveforms=line)], BeatSettings(), "cpu")
    return outcome.stay
