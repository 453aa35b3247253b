"""The choices that change a record's beats."""

from dataclasses import dataclass
from typing import Literal

from hypo_torch.errors import HypoError


@dataclass(frozen=True)
class BeatSettings:
    """How waveforms become beats.

    Attributes:
        map_from: ``mean`` is the mean of the samples; ``formula`` is (SBP + 2 DBP) / 3 of each pulse.
        detector: The QRS detector: ours with networks (``learned``) or rules (``hilbert``), Ghaffari's
            (``mht``) or ``pan_tompkins``.
        mains_hz: The hum that is cancelled before ``pan_tompkins``: 50, 60, or None to skip that stage.
        pulse_detector: What finds the pulses of a pressure: ours (``hilbert``) or Ghaffari's (``mht``).
    """

    map_from: str = "mean"
    detector: Literal["learned", "hilbert", "mht", "pan_tompkins"] = "learned"
    mains_hz: int | None = 50
    pulse_detector: Literal["hilbert", "mht"] = "hilbert"

    def __post_init__(self) -> None:
        if self.map_from not in ("mean", "formula"):
            raise HypoError(f"beats.map_from is {self.map_from!r}. Choose mean or formula.")
        if self.detector not in ("learned", "hilbert", "mht", "pan_tompkins"):
            raise HypoError(
                f"beats.detector is {self.detector!r}. Choose learned, hilbert, mht or pan_tompkins."
            )
        if self.mains_hz not in (50, 60, None):
            raise HypoError(f"beats.mains_hz is {self.mains_hz!r}. Choose 50, 60 or null.")
        if self.pulse_detector not in ("hilbert", "mht"):
            raise HypoError(f"beats.pulse_detector is {self.pulse_detector!r}. Choose hilbert or mht.")
