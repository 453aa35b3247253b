"""Columns to risks."""

from hypo_torch.models.estimator import Classifier
from hypo_torch.models.fuzzy.scorer import FuzzyScorer
from hypo_torch.models.mlp import MLP
from hypo_torch.models.shock_network.network import ShockNetwork
from hypo_torch.models.svm import SVM

#: Each learner under the name that configs and saved models give it.
CLASSIFIERS: dict[str, type[Classifier]] = {
    "fuzzy": FuzzyScorer,
    "mlp": MLP,
    "shock_network": ShockNetwork,
    "svm": SVM,
}
