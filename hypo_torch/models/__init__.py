"""Columns to risks."""

from collections import ChainMap

from hypo_torch.models.estimator import Classifier
from hypo_torch.models.fuzzy.scorer import FuzzyScorer
from hypo_torch.models.mlp import MLP
from hypo_torch.models.shock_network.network import ShockNetwork
from hypo_torch.models.svm import SVM
from hypo_torch.parts.plugins import ADDED

_OURS: dict[str, type[Classifier]] = {
    "fuzzy": FuzzyScorer,
    "mlp": MLP,
    "shock_network": ShockNetwork,
    "svm": SVM,
}
#: Each learner under the name that configs and saved models give it.
CLASSIFIERS: ChainMap[str, type[Classifier]] = ChainMap(ADDED["model"], _OURS)
