"""The QRS detector that the settings name."""

from collections.abc import Callable
from functools import partial

from torch import Tensor

from hypo_torch.beats.qrs.hilbert import qrs_in_frames
from hypo_torch.beats.qrs.mht import mht_in_frames
from hypo_torch.beats.qrs.pan_tompkins import pan_tompkins_in_frames
from hypo_torch.beats.settings import BeatSettings


def qrs_detector(settings: BeatSettings) -> Callable[[Tensor, float], Tensor]:
    """A function of ``(rows, samples)`` frames and their rate, with the contract of ``qrs_in_frames``."""
    if settings.detector == "pan_tompkins":
        return partial(pan_tompkins_in_frames, mains_hz=settings.mains_hz)
    return mht_in_frames if settings.detector == "mht" else partial(qrs_in_frames, detector=settings.detector)
