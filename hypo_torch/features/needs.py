"""What a feature set needs of a record, so that one that lacks it is told instead of scored on nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from hypo_torch.errors import HypoError
from hypo_torch.stays.stay import Stay


@dataclass(frozen=True)
class Needs:
    """Without these, a feature set would give only missing values.

    Attributes:
        vitals: Those that the record must have at some time.
        step_s: The longest usual interval between their values; None for any.
        beats: Whether it needs the time of each beat.
    """

    vitals: Sequence[str] = ()
    step_s: float | None = None
    beats: bool = False

    def check(self, stay: Stay, feature_set: str) -> None:
        if self.beats and not stay.beats:
            raise HypoError(
                f"{stay.name}: the {feature_set} features need the time of each beat; it has only vitals.\n"
                "Use its ECG or pressure waveforms, or a file of beat annotations, or choose other features."
            )
        if missing := [vital for vital in self.vitals if not stay.minutes[vital].isfinite().any()]:
            raise HypoError(
                f"{stay.name}: the {feature_set} features need {', '.join(missing)}, which it lacks.\n"
                f"Name the channel with data.channels.{missing[0]}=NAME, or choose other features."
            )
        for vital in self.vitals:
            # Beats come about once a second, and a clock may be a little off.
            if self.step_s is not None and (step_s := _usual_step_s(stay, vital)) > 2.5 * self.step_s:
                raise HypoError(
                    f"{stay.name}: the {feature_set} features need {vital} every {self.step_s:g} s, "
                    f"and it has one every {step_s:.3g} s.\n"
                    "Use its waveforms or faster numerics, or choose other features."
                )


def _usual_step_s(stay: Stay, vital: str) -> float:
    sources = [source for source in (stay.beats, stay.readings, stay.line) if vital in source]
    times_s = [source["time_s"][source[vital].isfinite()] for source in sources]
    return min(
        (float(time_s.diff().median()) for time_s in times_s if len(time_s) > 1), default=stay.duration_s
    )
