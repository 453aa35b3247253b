"""What a feature set needs of a record, so that one that lacks it is told instead of scored on nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from hypo_torch.beats.pulses.shape import MIN_SHAPE_RATE_HZ
from hypo_torch.errors import HypoError
from hypo_torch.stays.stay import Stay


@dataclass(frozen=True)
class Needs:
    """Without these, a feature set would give only missing values.

    Attributes:
        vitals: Those that the record must have at some time.
        step_s: The longest usual interval between their values; None for any.
        beats: Whether it needs the time of each beat.
        shape: Whether it needs the shape of each arterial pulse.
        slack: How many times ``step_s`` that interval may be. Beats come unevenly, and clocks are off.
    """

    vitals: Sequence[str] = ()
    step_s: float | None = None
    beats: bool = False
    shape: bool = False
    slack: float = 2.5

    def check(self, stay: Stay, feature_set: str) -> None:
        if self.shape and (lack := _why_no_shape(stay)):
            raise HypoError(f"{stay.name}: the {feature_set} features need the shape of each pulse; {lack}")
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
            if self.step_s is not None and (step_s := _usual_step_s(stay, vital)) > self.slack * self.step_s:
                raise HypoError(
                    f"{stay.name}: the {feature_set} features need {vital} every {self.step_s:g} s, "
                    f"and it has one every {step_s:.3g} s.\n"
                    "Use its waveforms or faster numerics, or choose other features."
                )


def _why_no_shape(stay: Stay) -> str:
    """The cause and the remedy; empty if some pulse has a shape."""
    beats, otherwise = stay.beats, "or choose other features."
    if not beats and not stay.line:
        return f"it has only vitals.\nSet data.root to records with an arterial waveform, {otherwise}"
    has_pulses = bool(beats) and bool(beats["pp"].isfinite().any())
    if beats and "dpdt_max" not in beats:
        if has_pulses:
            return (
                "it was extracted by release 0.1, which measured none.\n"
                f"Run hypo extract on its waveforms again, {otherwise}"
            )
        return (
            "its beats come from no arterial waveform.\n"
            f"Name one with data.channels.abp=NAME and use no beat annotations, {otherwise}"
        )
    if not has_pulses:
        return (
            "its arterial waveform has no usable pulse.\n"
            f"Look at it with hypo extract plot.start_s=SECONDS, {otherwise}"
        )
    if not beats["dpdt_max"].isfinite().any():
        return (
            f"its waveform is under {MIN_SHAPE_RATE_HZ:g} Hz, or deformed, as by a balloon pump.\n"
            f"Use a faster or cleaner one, {otherwise}"
        )
    return ""


def _usual_step_s(stay: Stay, vital: str) -> float:
    beats = stay.beats if stay.trends_from_beats else {}
    sources = [source for source in (beats, stay.readings, stay.line) if vital in source]
    times_s = [source["time_s"][source[vital].isfinite()] for source in sources]
    return min(
        (float(time_s.diff().median()) for time_s in times_s if len(time_s) > 1), default=stay.duration_s
    )
