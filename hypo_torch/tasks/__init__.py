"""Episodes, cases and labels."""

from collections import ChainMap

from hypo_torch.parts.plugins import ADDED
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.icu_need import IcuNeed
from hypo_torch.tasks.ioh import Ioh
from hypo_torch.tasks.mortality import Mortality
from hypo_torch.tasks.regime import Regime
from hypo_torch.tasks.task import Task

_OURS: dict[str, type[Task]] = {
    "ahe": Ahe,
    "ioh": Ioh,
    "regime": Regime,
    "icu_need": IcuNeed,
    "mortality": Mortality,
}
#: Each task under the name that configs and saved models give it.
TASKS: ChainMap[str, type[Task]] = ChainMap(ADDED["task"], _OURS)
