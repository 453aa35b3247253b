"""The arterial pulse's shape and its swing with the breath, lately and against the hour before."""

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
