"""Channels by name: which one is the ECG, the arterial pressure, or a vital."""

import re
import unicodedata
from collections.abc import Sequence

from hypo_torch.errors import HypoError
from hypo_torch.records.record import VITALS, Channel, Kind, Record
from hypo_torch.records.settings import ReadSettings


def _spell(sites: str, endings: str) -> list[str]:
    return [site + ending for site in sites.split() for ending in endings.split()]


_SYSTOLIC, _DIASTOLIC, _MEAN = "sys s systolic sbp", "dias dia d diastolic dbp", "mean m mbp map"
_ARTERIAL = "abp art systemic arterial arterialbloodpressure"
_CUFF = "cuff nbp nibp noninvasive noninvasivebloodpressure"

#: Each vital's spellings in plain form, the preferred one first.
_SPELLINGS = {
    "hr": ["hr", "heartrate"],
    "sbp": ["sbp", *_spell(_ARTERIAL, _SYSTOLIC)],
    "dbp": ["dbp", *_spell(_ARTERIAL, _DIASTOLIC)],
    "map": ["map", *_spell(_ARTERIAL, _MEAN), "mbp", "meanarterialpressure"],
    "pulse": ["pulse", "pulserate", "plethhr"],
    "resp": ["resp", "rr", "resprate", "respiratoryrate", "respiration"],
    "spo2": ["spo2", "plethspo2", "sao2"],
    "cuff_sbp": _spell(_CUFF, _SYSTOLIC),
    "cuff_dbp": _spell(_CUFF, _DIASTOLIC),
    "cuff_map": _spell(_CUFF, _MEAN),
}
_PRESSURES = ("sbp", "dbp", "map")
MMHG_PER_KPA = 7.50062

_ECG = re.compile(r"e[ck]g.*|(lead|ml)?(i|ii|iii)|av[rlf]|v[1-9]?r?|mcl\d?")
_ABP = re.compile(r"(abp|art|bp|ibp|aobp|fap|uap)\d?|arterial(blood)?(pressure)?")
_PULSATILE = re.compile(r"(pap|pleth|ppg|pressure)[\dlr]?")


def plain(name: str) -> str:
    """A name without its case, punctuation, unit in brackets or device prefix.

    >>> plain("ABP Mean [mmHg]"), plain("Solar8000/ART_MBP")
    ('abpmean', 'artmbp')
    """
    name = re.sub(r"(?i)(?<=\w)[ _/,-]{1,3}(in )?(mm ?hg|kpa|[br]pm|pct|percent)$", "", name)
    return _squeeze(re.sub(r"\[.*?\]|\(.*?\)|^\w{4,}/(?=\D)", "", name))


def pressure_unit(text: str) -> str:
    """The unit that a heading or a unit's name states: "kpa", "mmhg" or "".

    >>> pressure_unit("MAP [kPa]"), pressure_unit("mm Hg"), pressure_unit("MAP")
    ('kpa', 'mmhg', '')
    """
    return next((unit for unit in ("kpa", "mmhg") if unit in _squeeze(text)), "")


def is_pressure(vital: str) -> bool:
    return vital.removeprefix("cuff_") in _PRESSURES


def _squeeze(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def listing(names: Sequence[str]) -> str:
    return ", ".join(names) or "no channels"


def check_overrides(settings: ReadSettings) -> None:
    keys = ("ecg", "abp", *VITALS)
    for key in settings.channels:
        if key not in keys:
            raise HypoError(f"data.channels.{key}: no such channel.\nUse one of {listing(keys)}.")


def _wanted(key: str, settings: ReadSettings) -> list[str]:
    wanted = settings.channels.get(key) or []
    return [str(wanted)] if isinstance(wanted, str | int) else list(map(str, wanted))


def _matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Brackets can be all that tells two channels apart, so they count unless nothing matches."""
    exact = [i for i, name in enumerate(names) if _squeeze(name) == _squeeze(wanted)]
    return exact or [i for i, name in enumerate(names) if plain(name) == _squeeze(wanted)]


def _overridden(key: str, names: Sequence[str], settings: ReadSettings) -> list[int]:
    """The positions of the channels that the user named for ``key``; empty if they named none."""
    wanted = _wanted(key, settings)
    found = [i for name in wanted for i in _matching(name, names)]
    if wanted and not found:
        raise HypoError(
            f"no channel {' or '.join(wanted)} among {listing(names)}.\n"
            f"Set data.channels.{key} to one of these, or to a list of spellings."
        )
    return found


def has_vitals(names: Sequence[str], settings: ReadSettings) -> bool:
    return any(
        _matching(spelling, names)
        for vital in VITALS
        for spelling in (*_wanted(vital, settings), *_SPELLINGS[vital])
    )


def is_channel(name: str, settings: ReadSettings) -> bool:
    """Whether this is a usual name of a vital or a waveform, or one that the settings give."""
    spelling = plain(name)
    return (
        any(spelling in spellings for spellings in _SPELLINGS.values())
        or _kind(name, "") is not None
        or any(_matching(wanted, [name]) for key in settings.channels for wanted in _wanted(key, settings))
    )


def find_vitals(names: Sequence[str], settings: ReadSettings) -> dict[str, int]:
    """The position in ``names`` of each vital that is there. Raises if there is none."""
    plain_names = [plain(name) for name in names]
    found = {}
    for vital in VITALS:
        known = [plain_names.index(spelling) for spelling in _SPELLINGS[vital] if spelling in plain_names]
        if positions := _overridden(vital, names, settings) or known:
            found[vital] = positions[0]
    if not found:
        raise HypoError(
            f"no known vital among {listing(names)}.\n"
            "Name the channels with data.channels.map=NAME and data.channels.hr=NAME."
        )
    if settings.allow_cuff and not found.keys() & _PRESSURES:
        found |= {vital: found[f"cuff_{vital}"] for vital in _PRESSURES if f"cuff_{vital}" in found}
    return found


def _kind(name: str, unit: str) -> Kind | None:
    name = plain(name)
    if _ECG.fullmatch(name):
        return "ecg"
    if _ABP.fullmatch(name):
        # Uncalibrated, it still shows when the heart beats, but its values are no pressures.
        return "abp" if plain(unit) == "mmhg" else "pulsatile"
    return "pulsatile" if _PULSATILE.fullmatch(name) else None


def find_waveforms(names: Sequence[str], units: Sequence[str], settings: ReadSettings) -> dict[int, Kind]:
    """The kind of each usable waveform by position, in the file's order. Raises if there is none.

    Naming ``ecg`` or ``abp`` channels in the settings leaves out all others of that kind.
    """
    kinds = {i: kind for i, name in enumerate(names) if (kind := _kind(name, units[i]))}
    keys: tuple[Kind, ...] = ("ecg", "abp")
    for key in keys:
        if chosen := _overridden(key, names, settings):
            kinds = {i: kind for i, kind in kinds.items() if kind != key} | dict.fromkeys(chosen, key)
    if not kinds:
        raise HypoError(
            f"no ECG or pressure among {listing(names)}.\n"
            "Name the channels with data.channels.ecg=NAME and data.channels.abp=NAME."
        )
    return dict(sorted(kinds.items()))


def no_pressure_reason(record: Record) -> str | None:
    """Why the record can give no MAP, and the remedy; None if it has a channel for it."""
    if record.waveforms and any(channel.kind == "abp" for channel in record.waveforms.channels):
        return None
    if record.numerics and "map" in record.numerics.channels:
        return None
    if record.numerics:
        remedy = (
            "Name the channel with data.channels.map=NAME, or allow cuff pressure with data.allow_cuff=true."
        )
    elif record.waveforms:
        remedy = "If one of these is arterial pressure in mmHg, name it with data.channels.abp=NAME."
    else:
        return "no arterial pressure: only beat annotations are read.\nUse a record with pressure signals."
    return f"no arterial pressure among {listing(record.channel_names)}.\n{remedy}"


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
