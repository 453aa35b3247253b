"""Windows before T0 to named columns."""

from hypo_torch.features.ema import Ema
from hypo_torch.features.feature_set import FeatureSet
from hypo_torch.features.jousset import Jousset

#: Each feature set under the name that configs and saved models give it.
FEATURE_SETS: dict[str, type[FeatureSet]] = {
    "ema": Ema,
    "jousset": Jousset,
}
