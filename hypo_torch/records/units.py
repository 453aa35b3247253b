"""Waveforms in kPa are held in mmHg, and say so."""

from hypo_torch.records.channels import MMHG_PER_KPA, pressure_unit
from hypo_torch.records.record import Channel, Kind


def converted(unit: str) -> tuple[str, float]:
    """The unit in which we hold a signal, and the factor that leads to it.

    >>> converted("kPa"), converted("mV")
    (('mmHg', 7.50062), ('mV', 1.0))
    """
    return ("mmHg", MMHG_PER_KPA) if pressure_unit(unit) == "kpa" else (unit, 1.0)


def channel_in(name: str, kind: Kind, fs: float, unit: str) -> Channel:
    """A channel whose file has ``unit``. Its own unit tells of any conversion."""
    ours, _ = converted(unit)
    return Channel(name, kind, fs, unit if ours == unit else f"{ours} from {unit}")
