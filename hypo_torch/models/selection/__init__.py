"""Choosing columns: by name, or by a search for an SVM's best leave-one-out accuracy."""

from hypo_torch.models.selection.exhaustive import ExhaustiveSelector
from hypo_torch.models.selection.fixed import FixedColumns
from hypo_torch.models.selection.forward import ForwardSelector
from hypo_torch.models.selection.genetic import GeneticSelector
from hypo_torch.models.selection.selector import Selector

#: Each way under the name that configs give it.
SELECTORS: dict[str, type[Selector | FixedColumns]] = {
    "fixed": FixedColumns,
    "genetic": GeneticSelector,
    "forward": ForwardSelector,
    "exhaustive": ExhaustiveSelector,
}
