"""A peak detector's passes over a signal: coarsen it, take its envelope, search that, place the peaks."""

from hypo_torch.ops.peak_search.passes import (
    coarse_windows,
    fir_envelope,
    largest_deflections,
    measured_peaks,
)

__all__ = ["coarse_windows", "fir_envelope", "largest_deflections", "measured_peaks"]
