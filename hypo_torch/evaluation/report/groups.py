"""What a run's metrics call their groups and rates. Those of release 0.1 lack some groups, and the watch."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hypo_torch.evaluation.scores.hindsight import QUIET_MIN
from hypo_torch.tasks.watch import MapZone, Watch

Metrics = Mapping[str, Any]

_EACH = {"day": "a day", "hour": "an hour"}


class NamedGroup(NamedTuple):
    title: str
    meaning: str
    metrics: Metrics

    @property
    def short_title(self) -> str:
        return self.title.removesuffix(" mmHg at T0")


def stored_watch(metrics: Metrics) -> Watch:
    keys = metrics.get("watch")
    return Watch(**keys | {"zones": tuple(MapZone(*zone) for zone in keys["zones"])}) if keys else Watch()


def each(watch: Watch) -> str:
    """The words that follow a rate."""
    return _EACH[watch.unit]


def warning_meaning(watch: Watch) -> str:
    rates = ", ".join(f"{rate:g}" for rate in watch.rates)
    return f"the mean share of episodes caught at {rates} false alarms {each(watch)}."


def groups_of(metrics: Metrics) -> list[NamedGroup]:
    """The task's groups that have cases. Where no case can lie in an episode, that group says nothing."""
    fresh = f"No minute of an episode lies in the {QUIET_MIN['fresh'] / 60:g} hours before T0."
    names = {
        "outside_episodes": ("Outside episodes", "The last minute before T0 lies in no episode."),
        "fresh": ("Fresh", fresh),
    } | {zone.key: _zone_name(zone) for zone in stored_watch(metrics).zones}
    return [
        NamedGroup(title, meaning, own)
        for key, (title, meaning) in names.items()
        if (own := metrics.get(key)) and own["cases"]
        if key != "outside_episodes" or own["cases"] < metrics["cases"]
    ]


def _zone_name(zone: MapZone) -> tuple[str, str]:
    low, high = zone
    if high is None:
        return f"MAP above {low:g} mmHg at T0", "Here a warning is real news."
    return f"MAP {low:g} to {high:g} mmHg at T0", "Here a fall is neither near certain nor remote."
