"""Early warning of acute hypotension from ICU waveforms and vitals.

What this module exports is public and stays. Every submodule is internal. Each name loads on first use, so
importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hypo_torch.beats.mht import detect_qrs_mht as detect_qrs_mht
    from hypo_torch.beats.pan_tompkins import cancel_mains as cancel_mains
    from hypo_torch.beats.pan_tompkins import detect_qrs_pan_tompkins as detect_qrs_pan_tompkins
    from hypo_torch.beats.pulses import detect_pulses as detect_pulses
    from hypo_torch.beats.qrs import detect_qrs as detect_qrs
    from hypo_torch.errors import HypoError as HypoError
    from hypo_torch.models.mlp import MLP as MLP
    from hypo_torch.models.svm import SVM as SVM
    from hypo_torch.ops.hilbert import hilbert as hilbert
    from hypo_torch.tasks.episodes import ahe_spans as ahe_spans

_HOMES = {
    "HypoError": "errors",
    "MLP": "models.mlp",
    "SVM": "models.svm",
    "ahe_spans": "tasks.episodes",
    "cancel_mains": "beats.pan_tompkins",
    "detect_pulses": "beats.pulses",
    "detect_qrs": "beats.qrs",
    "detect_qrs_mht": "beats.mht",
    "detect_qrs_pan_tompkins": "beats.pan_tompkins",
    "hilbert": "ops.hilbert",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hypo_torch' has no attribute {name!r}")
    return getattr(import_module(f"hypo_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
