"""Which of a file's channels serve as the ECG, the arterial line and each vital, and which are in doubt."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.meaning import Meaning, meaning_of, plain
from hypo_torch.records.channels.units import (
    UNCALIBRATED,
    is_rate,
    is_uncalibrated,
    mmhg_in,
    pressure_unit,
    squeezed,
)
from hypo_torch.records.record import (
    MAX_VITAL_FS,
    MIN_ECG_FS,
    MIN_WAVEFORM_FS,
    UNSURE_LINE_MMHG,
    VITALS,
    Channel,
    Kind,
    is_pressure,
)
from hypo_torch.records.settings import ReadSettings
from hypo_torch.text import some_of

#: These take their pressure from the monitor's line, and often hold none.
_SECOND_HAND = re.compile("ev1000|vigileo|vigilance|cardioq|hemosphere")
_LISTED = 30


class Offered(NamedTuple):
    """A channel as its file describes it.

    Attributes:
        unit: What the file says apart from the name; "" for nothing.
        fs: Its rate in Hz; 0 for readings at any times.
        reads_as: What a name that is only a number stands for.
    """

    name: str
    unit: str = ""
    fs: float = 0.0
    reads_as: str = ""

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.reads_as or self.name)

    @property
    def stated_unit(self) -> str:
        return self.unit.strip() or meaning_of(self.name).unit


@dataclass(frozen=True)
class Pick:
    """A channel that serves.

    Attributes:
        position: Among those offered.
        unit: That of a pressure, in our spelling; "" if nothing says which, and for what is no pressure.
        named: Whether ``data.channels`` names it.
        sure: False for a pressure whose name leaves its site open, such as MAP, until its values bear it out.
        standing: Equal for two such names if neither is the likelier to be an artery's.
    """

    position: int
    name: str
    unit: str = ""
    named: bool = False
    sure: bool = True
    standing: tuple[object, ...] = ()

    @property
    def factor(self) -> float:
        """What its values are multiplied by."""
        return mmhg_in(self.unit or "mmHg")

    @property
    def held_unit(self) -> str:
        return "mmHg" if self.factor == 1 else f"mmHg from {self.unit}"


@dataclass(frozen=True)
class Choice:
    """What serves of a record's channels.

    Attributes:
        waves: The waveforms, with arterial lines in order of preference.
        vitals: Each vital's channels, in order of preference.
        doubts: A sentence for each thing that was passed over and might have been wanted.
    """

    waves: Sequence[tuple[Pick, Channel]] = ()
    vitals: Mapping[str, Sequence[Pick]] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()


def choose(offered: Sequence[Offered], settings: ReadSettings, unused: Sequence[str] = ()) -> Choice:
    """Raises ``HypoError``, listing the channels, if none can be used or one that was named is absent.

    Args:
        unused: Other channels of the file, only to be listed.
    """
    doubts: list[str] = []
    names = listing(list(dict.fromkeys([*(channel.name for channel in offered), *unused])))
    waveforms = any(channel.fs >= MIN_WAVEFORM_FS for channel in offered)
    # A record of one kind alone is not asked for a channel of the other kind that the settings name.
    readings = not waveforms or any(is_vital(own, settings) and not _could_be_a_wave(own) for own in offered)
    for key in (*(("ecg", "abp") if waveforms else ()), *(VITALS if readings else ())):
        if (wanted := settings.named(key)) and not any(is_named(own, settings, [key]) for own in offered):
            raise HypoError(
                f"no channel {' or '.join(wanted)} among {names}.\n"
                f"Set data.channels.{key} to one of these, or to a list of spellings."
            )
    waves = _waves(offered, settings, doubts)
    vitals = _vitals(offered, settings, doubts, taken={pick.position for pick, _ in waves})
    if not waves and not vitals:
        if waveforms:
            cause, keys = (
                f"no ECG or pressure among {names}.",
                "data.channels.ecg=NAME and data.channels.abp=NAME",
            )
        else:
            cause, keys = f"no known vital among {names}.", "data.channels.map=NAME and data.channels.hr=NAME"
        raise HypoError("\n".join([cause, *doubts, f"Name the channels with {keys}."]))
    if not (settings.named("abp") or settings.named("map")):
        used = {pick.position for pick, _ in waves if pick.named} | {
            p.position for own in vitals.values() for p in own
        }
        doubts += _unplaced([channel for i, channel in enumerate(offered) if i not in used])
    return Choice(waves, vitals, tuple(dict.fromkeys(doubts)))


def unit_of(stated: str, settings: ReadSettings, *, named: bool, wave: bool) -> str | None:
    """The unit that a pressure is taken in; "" for mmHg that nothing states; None if it gives no pressure.

    A waveform with no unit is seldom calibrated, so it must be named. WFDB's tools write mV for no unit.
    """
    if known := pressure_unit(stated):
        return known
    if is_uncalibrated(stated) or (wave and not named):
        return None
    if not stated or (named and (stated == "mV" or settings.pressure_unit)):
        return settings.pressure_unit or ""
    return None


def unit_doubt(name: str, stated: str, key: str) -> str:
    """Why a channel in this unit gives no pressure, where ``key`` would name it."""
    if is_uncalibrated(stated):
        return f"{name} is not calibrated, so its values are not used.\nExport it with its gain and unit."
    cause = (
        f"{name} is in {stated}, which is no unit of pressure that is known"
        if stated
        else f"{name} has no unit"
    )
    remedy = f"data.channels.{key}={name}" + (
        " and data.pressure_unit=mmHg" if stated not in ("", "mV") else ""
    )
    return f"{cause}, so it gives no pressure.\nIf it is in mmHg, set {remedy}."


def is_vital(channel: Offered, settings: ReadSettings) -> bool:
    return bool(channel.meaning.vital) or is_named(channel, settings, VITALS)


def is_wave(channel: Offered, settings: ReadSettings) -> bool:
    return _kind(channel.meaning) is not None or is_named(channel, settings, ("ecg", "abp"))


def is_doubtful(channel: Offered) -> bool:
    """Whether it is a pressure that could be an artery's, though its name does not say so."""
    meaning = channel.meaning
    by_unit = meaning.site is None and not meaning.quantity and pressure_unit(channel.stated_unit)
    return meaning.site == "unknown" or bool(by_unit and re.search(r"[^\W\d]", plain(channel.name)))


def listing(names: Sequence[str]) -> str:
    return some_of(names, _LISTED) or "no channels"


def _kind(meaning: Meaning) -> Kind | None:
    if meaning.quantity == "ecg":
        return "ecg"
    return "abp" if meaning.is_line else "pulsatile" if meaning.pulsatile else None


def _waves(
    offered: Sequence[Offered], settings: ReadSettings, doubts: list[str]
) -> list[tuple[Pick, Channel]]:
    """Naming ``ecg`` or ``abp`` channels leaves out all others of that kind."""
    fast = [i for i, channel in enumerate(offered) if channel.fs >= MIN_WAVEFORM_FS]
    kinds = {i: kind for i in fast if (kind := _kind(offered[i].meaning))}
    lines = sorted((i for i in kinds if kinds[i] == "abp"), key=lambda i: _preference(offered[i]))
    keys: tuple[Kind, ...] = ("ecg", "abp")
    named: list[int] = []
    for key in keys:
        if chosen := _named(key, offered, fast, settings):
            kinds = {i: kind for i, kind in kinds.items() if kind != key} | dict.fromkeys(chosen, key)
            lines, named = chosen if key == "abp" else lines, named + chosen
    # The lines keep their places in the file, but fill them in order of preference.
    preferred = (i for i in lines if kinds.get(i) == "abp")
    waves = []
    for i in [next(preferred) if kinds[i] == "abp" else i for i in sorted(kinds)]:
        name, stated, fs = offered[i].name, offered[i].stated_unit, offered[i].fs
        pick, kind = Pick(i, name, named=i in named), kinds[i]
        if kind == "ecg" and fs < MIN_ECG_FS:
            doubts.append(f"{name} is not used: at {fs:g} Hz it is too slow. An ECG needs {MIN_ECG_FS:g}.")
            continue
        if kind == "abp" and (unit := unit_of(stated, settings, named=pick.named, wave=True)) is not None:
            pick = replace(pick, unit=unit)
            stated = pick.held_unit
        elif kind == "abp":  # It still shows when the heart beats.
            kind = "pulsatile"
            doubts.append(unit_doubt(name, stated, "abp"))
        sure = kind != "abp" or len(lines) == 1 or pick.named or offered[i].meaning.site != "unstated"
        if not sure:
            doubts.append(
                f"{name} is one of several pressures, and its name gives no site: it counts as arterial only "
                f"while its mean is {UNSURE_LINE_MMHG:g} mmHg or more.\n"
                "Name the line with data.channels.abp=NAME."
            )
        waves.append((pick, Channel(name, kind, fs, stated, sure)))
    return waves


def _vitals(
    offered: Sequence[Offered], settings: ReadSettings, doubts: list[str], taken: set[int]
) -> dict[str, list[Pick]]:
    free = [i for i in range(len(offered)) if i not in taken]
    waveforms = any(channel.fs >= MIN_WAVEFORM_FS for channel in offered)
    known = [i for i in free if offered[i].meaning.vital and not (waveforms and _could_be_a_wave(offered[i]))]
    known.sort(key=lambda i: _preference(offered[i]))
    vitals: dict[str, list[Pick]] = {}
    for vital in VITALS:
        named = _named(vital, offered, free, settings)
        for i in named or [i for i in known if offered[i].meaning.vital == vital]:
            name, stated = offered[i].name, offered[i].stated_unit
            unit = unit_of(stated, settings, named=bool(named), wave=False) if is_pressure(vital) else ""
            if unit is None or stated == UNCALIBRATED:
                doubts.append(unit_doubt(name, stated, vital))
            else:
                sure = bool(named) or offered[i].meaning.site != "unstated"
                pick = Pick(i, name, unit, bool(named), sure, _standing(offered[i]))
                vitals.setdefault(vital, []).append(pick)
    return vitals


def _could_be_a_wave(channel: Offered) -> bool:
    """Beside waveforms, a fast channel named Resp or Pulse is a wave itself, unless its unit is a rate's."""
    ambiguous = channel.meaning.vital in ("resp", "pulse", "spo2")
    return ambiguous and channel.fs > MAX_VITAL_FS and not is_rate(channel.stated_unit)


def _standing(channel: Offered) -> tuple[object, ...]:
    meaning = channel.meaning
    qualified = meaning.site == "unstated" and (bool(meaning.source) or plain(channel.name) not in VITALS)
    second_hand = bool(_SECOND_HAND.search(squeezed(meaning.source)))
    return meaning.site == "cuff", meaning.site == "unstated", second_hand, meaning.rank, qualified


def _preference(channel: Offered) -> tuple[object, ...]:
    """The stated order. It ends with the name, so that the order of columns changes nothing."""
    converted = pressure_unit(channel.stated_unit) not in (None, "mmHg")
    return (
        *_standing(channel),
        converted,
        squeezed(channel.reads_as),
        squeezed(channel.name),
        channel.name,
    )


def _unplaced(offered: Sequence[Offered]) -> list[str]:
    doubts = []
    for key, fast in (("abp", True), ("map", False)):
        names = [own.name for own in offered if is_doubtful(own) and (own.fs >= MIN_WAVEFORM_FS) == fast]
        if names := list(dict.fromkeys(names)):
            doubts.append(
                f"{listing(names)} may be arterial pressure, but its name does not say so: it gives none.\n"
                f"If it is, set data.channels.{key}={names[0]}."
            )
    return doubts


def is_named(channel: Offered, settings: ReadSettings, keys: Sequence[str]) -> bool:
    return any(_matching(wanted, [channel], [0]) for key in keys for wanted in settings.named(key))


def _matching(wanted: str, offered: Sequence[Offered], among: Sequence[int]) -> list[int]:
    """Brackets can be all that tells two channels apart, so they count unless nothing matches."""
    key = squeezed(wanted)
    exact = [i for i in among if squeezed(offered[i].name) == key]
    alike = [i for i in among if plain(offered[i].name) == key]
    # MAP names MAP (ART), and not MAP (NIBP) beside it.
    return exact or [i for i in alike if offered[i].meaning.site not in ("cuff", "other")] or alike


def _named(key: str, offered: Sequence[Offered], among: Sequence[int], settings: ReadSettings) -> list[int]:
    """The positions of the channels that the user named for ``key``, in their order; empty for none."""
    wanted = settings.named(key)
    found = [
        i
        for name in wanted
        for i in sorted(_matching(name, offered, among), key=lambda i: _preference(offered[i]))
    ]
    return list(dict.fromkeys(found))
