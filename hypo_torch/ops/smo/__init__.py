"""Sequential minimal optimisation of many support vector machines at once."""

from hypo_torch.ops.smo.reference import MAX_FUSED_SAMPLES
from hypo_torch.ops.smo.solver import SMO

__all__ = ["MAX_FUSED_SAMPLES", "SMO"]
