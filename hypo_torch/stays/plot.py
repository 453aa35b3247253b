"""A picture of one stretch of a record: its signals, beats and quality, above the whole stay's trends."""

import io
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from hypo_torch.errors import HypoError, require
from hypo_torch.records.record import Channel, Record
from hypo_torch.stays.stay import Stay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_DURATION_S = 3600
_INK, _BEAT, _PULSE, _EARLY = "#222222", "#0072B2", "#009E73", "#D55E00"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}


@dataclass(frozen=True)
class StretchPlot:
    """``conf/extract.yaml`` describes each setting."""

    start_s: float | None = None
    duration_s: float = 30
    record: str | None = None

    def __post_init__(self) -> None:
        require(
            0 < self.duration_s <= MAX_DURATION_S, "plot.duration_s", f"above 0 and at most {MAX_DURATION_S}"
        )
        require((self.start_s or 0) >= 0, "plot.start_s", "0 or more")

    def wants(self, record: Record) -> bool:
        if self.record is None:
            return self.start_s is not None
        return self.record in (record.name, *record.aliases)

    def png(self, record: Record, stay: Stay) -> bytes:
        from matplotlib import rc_context

        start_s = self.start_s or 0.0
        if start_s >= record.duration_s:
            raise HypoError(f"no plot: it ends at {record.duration_s:.10g} s.\nLower plot.start_s.")
        span_s = (start_s, min(start_s + self.duration_s, record.duration_s))
        picture = io.BytesIO()
        with rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # A name can hold characters that the font lacks.
            _figure(record, stay, span_s).savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def _figure(record: Record, stay: Stay, span_s: tuple[float, float]) -> "Figure":
    from matplotlib.figure import Figure

    signals = _signals(record, span_s)
    rows = len(signals) + bool(stay.quality) + 1
    figure = Figure(figsize=(12, 0.6 + 1.7 * rows), layout="constrained")
    figure.suptitle(f"{record.name}, {span_s[0]:g} to {span_s[1]:g} s")
    *stretch, whole = figure.subplots(rows, squeeze=False)[:, 0]
    beats = _arrays(stay.beats)
    for axes, (channel, time_s, values) in zip(stretch, signals, strict=False):
        axes.plot(time_s, values, color=_INK, linewidth=0.7)
        axes.set_ylabel(f"{channel.name} ({channel.unit})")
        if beats:
            _draw_beats(axes, beats, span_s, pressures=channel.kind == "abp")
    if stay.quality:
        _draw_quality(stretch[-1], _arrays(stay.quality))
    for axes in stretch:
        axes.set_xlim(span_s)
    if stretch:
        stretch[-1].set_xlabel("Seconds")
    _draw_trends(whole, stay, span_s)
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def _signals(record: Record, span_s: tuple[float, float]) -> list[tuple[Channel, np.ndarray, np.ndarray]]:
    if (waveforms := record.waveforms) is None:
        return []
    first_s, last_s = (edge_s - waveforms.start_s for edge_s in span_s)
    ranges = [(math.floor(first_s * c.fs), math.ceil(last_s * c.fs)) for c in waveforms.channels]
    return [
        (channel, waveforms.start_s + np.arange(*samples) / channel.fs, values)
        for channel, samples, values in zip(
            waveforms.channels, ranges, waveforms.read(ranges, []), strict=True
        )
    ]


def _draw_beats(
    axes: "Axes", beats: Mapping[str, np.ndarray], span_s: tuple[float, float], pressures: bool
) -> None:
    time_s = beats["time_s"]
    shown = (time_s >= span_s[0]) & (time_s <= span_s[1])
    kinds = {
        "beat": (shown & beats["from_ecg"] & ~beats["ectopic"], _BEAT),
        "beat from a pulse": (shown & ~beats["from_ecg"] & ~beats["ectopic"], _PULSE),
        "early beat": (shown & beats["ectopic"], _EARLY),
    }
    for label, (marked, colour) in kinds.items():
        if marked.any():
            full_height = axes.get_xaxis_transform()
            axes.vlines(time_s[marked], 0, 1, colors=colour, alpha=0.4, transform=full_height, label=label)
    if pressures:
        for vital, marker in (("sbp", "^"), ("map", "o"), ("dbp", "v")):
            axes.plot(time_s[shown], beats[vital][shown], marker, markersize=4, label=vital.upper())


def _draw_quality(axes: "Axes", quality: Mapping[str, np.ndarray]) -> None:
    for name in list(quality)[1:]:
        axes.step(quality["time_s"], quality[name], where="post", label=name)
    axes.set(ylabel="Quality", ylim=(-0.05, 1.05))


def _draw_trends(axes: "Axes", stay: Stay, span_s: tuple[float, float]) -> None:
    trends = _arrays(stay.minutes)
    for vital in ("sbp", "map", "dbp", "hr"):
        if np.isfinite(trends[vital]).any():
            axes.plot(
                np.arange(len(trends[vital])) + 0.5, trends[vital], ".-", markersize=3, label=vital.upper()
            )
    axes.axvspan(span_s[0] / 60, span_s[1] / 60, color="0.8", label="this stretch")
    axes.set(xlabel="Minutes, whole record", ylabel="mmHg or per minute")


def _arrays(columns: Mapping[str, Tensor]) -> dict[str, np.ndarray]:
    return {name: column.cpu().numpy() for name, column in columns.items()}
