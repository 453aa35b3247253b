"""The arterial pulse's shape and its swing with the breath, lately and against the hour before.

It needs an arterial waveform of 50 Hz or more, or the folder that ``hypo extract`` made of one. Each measure
is worked out for every minute, from at least 5 pulses. Its column is the mean of the last ``window_min``
minutes that have one. None depends on the pressure's level, so a shifted copy has its stay's values.

- ``haemo_dpdt_max``: mean of each pulse's steepest rise, in mmHg/s.
- ``haemo_systolic_s``: mean time from the onset to the end of systole.
- ``haemo_systolic_area``: mean area above the diastolic pressure in that time, in mmHg s.
- ``haemo_notched``: share of the pulses whose own dicrotic notch was found.
- ``haemo_stroke_volume``: mean of systolic area x (1 + systolic time / diastolic time) over normal beats, in
  mmHg s. This is the index of Kouchoukos and others (1970), without its constant and not by body size. It was
  made for the aorta's pressure: compare it within a patient only.
- ``haemo_ppv``: pulse pressure variation in percent, (highest - lowest) / their mean in each 7.5 s, as the
  minute's lower median. It needs 4 even stretches of a minute's 8.
- ``haemo_svv``: stroke volume variation, the same of the systolic area.
- ``haemo_eadyn``: dynamic arterial elastance, the minute's PPV over its SVV, where both are 2% or more.
- ``haemo_<measure>_change``: that column, less the mean of the ``reference_min`` minutes before its window.

PPV, SVV and elastance mean nothing in an irregular rhythm, and are missing there. A stretch is even if its
beats fill 80% of it, each is normal and has a shape, and no interval differs from the one before by over 10%.
A minute of strong and weak pulses by turns has none either. After a rhythm turns irregular, the columns last
until the even minutes have left the window.

The swings are given whatever the breathing, though their bedside reading assumes controlled ventilation.
Under 8 breaths a minute, or with few beats to a breath, they read low; noise and drift add to them. An area
swings more than a pulse's height, so SVV is high and elastance low, and the thresholds of commercial monitors
do not carry over. dP/dt and the area depend on the artery and the line's damping as well as on the heart. No
column has been held against a measured stroke volume or a monitor's PPV.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.feature_set import Batched
from hypo_torch.features.needs import Needs
from hypo_torch.features.swings import swings_percent
from hypo_torch.ops.windows import Ends, bin_means, over_windows
from hypo_torch.stays.batch import Batch
from hypo_torch.stays.stay import LEAST_BEATS_PER_MIN

MEASURES = ("dpdt_max", "systolic_s", "systolic_area", "notched", "stroke_volume", "ppv", "svv", "eadyn")
#: A ratio of smaller swings is one of noise.
LEAST_SWING_PERCENT = 2.0


@dataclass(frozen=True)
class Haemodynamics(Batched):
    """Columns ``haemo_<measure>``, a mean of minutes, and ``haemo_<measure>_change``."""

    window_min: int = 5
    reference_min: int = 60

    def __post_init__(self) -> None:
        require(self.window_min >= 1, "features.haemodynamics.window_min", "at least 1")
        require(self.reference_min >= 1, "features.haemodynamics.reference_min", "at least 1")

    @property
    def history_min(self) -> None:
        return None

    @property
    def needs(self) -> Needs:
        return Needs(shape=True)

    def of_batch(self, batch: Batch, ends: Ends) -> dict[str, Tensor]:
        # No measure depends on the pressure's level, so a shifted copy reads the row of its stay.
        count, minutes = len(batch.stays), batch["map"].shape[-1]
        trends = torch.full((len(MEASURES), count, minutes), torch.nan, device=batch.device)
        for row, stay in enumerate(batch.stays):
            if "dpdt_max" in stay.beats:
                own = _by_minute(batch.stay(row).beats, len(stay.minutes["map"]))
                trends[:, row] = pad(own, (0, minutes - own.shape[-1]), value=torch.nan)
        own_rows = ends._replace(row=ends.row % count)
        return over_windows(self._columns, trends, own_rows, self.reference_min + self.window_min)

    def _columns(self, windows: Tensor) -> dict[str, Tensor]:
        parts = windows.double().split([self.reference_min, self.window_min], -1)
        before, lately = (part.nanmean(-1).float() for part in parts)
        names = [f"haemo_{measure}{ending}" for ending in ("", "_change") for measure in MEASURES]
        return dict(zip(names, torch.cat([lately, lately - before]), strict=True))


def _by_minute(beats: Mapping[str, Tensor], minutes: int) -> Tensor:
    """``(MEASURES, minutes)``, each from the beats that became known in that minute."""
    systolic_s, area = beats["systolic_s"], beats["systolic_area"]
    notched, pp = (beats[name].float().where(area.isfinite(), torch.nan) for name in ("notched", "pp"))
    each = torch.stack([beats["dpdt_max"], systolic_s, area, notched, _stroke_volume(beats)])
    means = bin_means(each, beats["minute"], minutes, LEAST_BEATS_PER_MIN)
    # The correction is held still within a breath, where it would only add the swing of the heart rate.
    swings = swings_percent(beats, torch.stack([pp, area]), minutes)
    elastance = (swings[0] / swings[1]).where(swings.amin(0) >= LEAST_SWING_PERCENT, torch.nan)
    return torch.cat([means, swings, elastance[None]])


def _stroke_volume(beats: Mapping[str, Tensor]) -> Tensor:
    """The systolic area with Kouchoukos's correction for what runs off meanwhile. It assumes an even beat."""
    systolic_s, diastolic_s = beats["systolic_s"], beats["rr_s"] - beats["systolic_s"]
    volume = beats["systolic_area"] * (1 + systolic_s / diastolic_s)
    return volume.where(beats["normal"] & (diastolic_s > systolic_s / 4), torch.nan)
