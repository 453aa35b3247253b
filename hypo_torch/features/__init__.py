"""Windows before T0 to named columns."""

from collections import ChainMap

from hypo_torch.features.bedside import Bedside
from hypo_torch.features.chaos import Chaos
from hypo_torch.features.demographics import Demographics
from hypo_torch.features.ema import Ema
from hypo_torch.features.feature_set import FeatureSet
from hypo_torch.features.ghaffari import Ghaffari
from hypo_torch.features.haemodynamics import Haemodynamics
from hypo_torch.features.hrv import Hrv
from hypo_torch.features.jalali import Jalali
from hypo_torch.features.janghorbani import Janghorbani
from hypo_torch.features.janghorbani_chaos import JanghorbaniChaos
from hypo_torch.features.jousset import Jousset
from hypo_torch.features.moridani import Moridani
from hypo_torch.features.series import Series
from hypo_torch.parts.plugins import ADDED

_OURS: dict[str, type[FeatureSet]] = {
    "bedside": Bedside,
    "chaos": Chaos,
    "demographics": Demographics,
    "ema": Ema,
    "ghaffari": Ghaffari,
    "haemodynamics": Haemodynamics,
    "hrv": Hrv,
    "jalali": Jalali,
    "janghorbani": Janghorbani,
    "janghorbani_chaos": JanghorbaniChaos,
    "jousset": Jousset,
    "moridani": Moridani,
    "series": Series,
}
#: Each feature set under the name that configs and saved models give it.
FEATURE_SETS: ChainMap[str, type[FeatureSet]] = ChainMap(ADDED["features"], _OURS)
