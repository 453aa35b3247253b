"""Searches for the columns on which an SVM has the best leave-one-out accuracy."""

from hypo_torch.models.selection.exhaustive import ExhaustiveSelector
from hypo_torch.models.selection.forward import ForwardSelector
from hypo_torch.models.selection.genetic import GeneticSelector
from hypo_torch.models.selection.selector import Selector

#: Each search under the name that configs give it.
SELECTORS: dict[str, type[Selector]] = {
    "genetic": GeneticSelector,
    "forward": ForwardSelector,
    "exhaustive": ExhaustiveSelector,
}
