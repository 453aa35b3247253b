"""Measures that count close pairs of delay vectors, with no full distance matrix."""

from hypo_torch.ops.dispatch import use_reference
from hypo_torch.ops.pairs.measures import approximate_entropy, correlation_sums, sample_entropy

# Release 0.1 showed use_reference here.
__all__ = ["approximate_entropy", "correlation_sums", "sample_entropy", "use_reference"]
