"""The QRS detector that the settings name."""

from collections.abc import Callable

from torch import Tensor

from hypo_torch.beats.qrs import qrs_in_frames
from hypo_torch.beats.settings import BeatSettings


def qrs_detector(settings: BeatSettings) -> Callable[[Tensor, float], Tensor]:
    """A function of ``(rows, samples)`` frames and their rate, with the contract of ``qrs_in_frames``."""
    return {"hilbert": qrs_in_frames}[settings.detector]
