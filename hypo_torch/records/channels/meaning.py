"""A channel's name, read into its quantity, site, source and unit.

A name has a main part and asides: what stands in brackets, or before a slash. The main part must consist of
words that we know. An aside may say anything, but the words that we know in it count, so that ``MAP (NIBP)``
and ``NIBP/MAP`` are a cuff's.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from hypo_torch.records.channels.units import is_unit, pressure_unit, squeezed

#: ``unstated`` is a blood pressure with no site, such as MAP. ``unknown`` could be any pressure, such as P1.
#: ``other`` is surely no reading of an artery: pulmonary, venous, of the airway, or a limit or an extreme.
Site = Literal["arterial", "unstated", "cuff", "other", "unknown"]

#: Where several arterial lines are live, the one whose word comes first here is taken.
_ARTERIES = (
    "abp art systemic arterial artery aline ap radial rad brachial bap axillary femoral fem fap "
    "aobp aop ao aortic aorta uap umbilical"
)
_WORDS = {
    "arterial": _ARTERIES,
    "cuff": "cuff cuffed nbp nibp ni pni noninvasive noninvasiv noninv nonarterial indirect manual osc "
    "oscillometric oscillometry sphygmo sphygmomanometer manschette finger finapres cnap clearsight",
    "other": "pa pap pac pulm pulmonal pulmonary swan pawp pcwp paop wedge cvp cvc cv venous vein uvp "
    "rap lap atrial rv rvp lv lvp ventricular icp cpp intracranial cerebral perfusion "
    "iap abdominal bladder ecmo circuit airway aw awp paw mawp peep pip plateau insp inspiratory "
    "vent ventilator ventilation respirator hfov primus evita servo hamilton "
    "co2 etco2 inco2 pco2 paco2 po2 pao2 "
    "alarm limit target goal set setting threshold min max minimum maximum sd std",
    "unstated": "bp ibp blood invasive invasiv inv",
    "pressure": "pressure press pres p",
    "sys": "sys syst systolic systole",
    "dia": "dia dias diast diastolic diastole",
    "mean": "mean avg average",
    "hr": "hr heartrate",
    "pulse": "pulse pulserate",
    "resp": "resp rr resprate respiratoryrate respiration respirationrate",
    "spo2": "spo2 sao2 o2sat sato2 oxygensaturation peripheraloxygensaturation o2saturationpulseoxymetry",
    "pleth": "pleth ppg",
    "ecg": "ecg ekg",
    "remark": "left right line wave waveform signal value monitor of",
}
_TAGS = {word: (tag,) for tag, words in _WORDS.items() for word in words.split()} | {
    word: (tag, "unstated")
    for tag, words in (("sys", "sbp sap"), ("dia", "dbp dap"), ("mean", "map mbp mabp"))
    for word in words.split()
}
#: A cuff has no line, and the A of MAP is an artery.
_OF_A_LINE = {"ibp", "invasive", "invasiv", "inv", "line"}
_OF_AN_ARTERY = {"map", "mabp", "sap", "dap", "sbp", "dbp", "mbp"}
#: One letter names the statistic in ABPm or PAPs.
_LETTERS = {"s": "sys", "d": "dia", "m": "mean"}
_TAKES_A_LETTER = ("arterial", "cuff", "other", "unstated", "pressure")
_LEAD = re.compile(r"e[ck]g.*|(lead|ml)?(i|ii|iii)|av[rlf]|v[1-9]?r?|mcl\d?")
_PULSATILE = re.compile(r"(pap|pleth|ppg|pressure)[\dlr]?")
_BRACKET = re.compile(r"\[((?:[^][]|\[[^][]*\])*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}")
#: As in MAP (5 min mean), where min is neither a minimum nor a rate's unit.
_MINUTES = re.compile(r"(?i)\b\d+[ -]?min(ute)?s?\b(?![ ^]?-1)")
_RATES = ("hr", "pulse", "resp", "spo2")
_LONGEST = 100


@dataclass(frozen=True)
class Meaning:
    """What a name says.

    Attributes:
        quantity: ``sys``, ``dia``, ``mean`` or ``wave`` of a pressure; ``hr``, ``pulse``, ``resp`` or
            ``spo2``; ``ecg``; ``pleth``; or "" for anything else.
        site: None for what is no pressure.
        source: The asides that we do not know, such as the device.
        unit: As the name spells it.
        rank: Among channels of one quantity and site, the lowest is preferred.
        pulsatile: Whether its waveform shows beats, even if it gives no pressure.
    """

    quantity: str = ""
    site: Site | None = None
    source: str = ""
    unit: str = ""
    rank: int = 0
    pulsatile: bool = False

    @property
    def vital(self) -> str | None:
        """The vital whose readings it holds."""
        if self.quantity in _RATES:
            return self.quantity
        pressure = {"sys": "sbp", "dia": "dbp", "mean": "map"}.get(self.quantity)
        if pressure and self.site in ("arterial", "unstated", "cuff"):
            return f"cuff_{pressure}" if self.site == "cuff" else pressure
        return None

    @property
    def is_line(self) -> bool:
        """Whether it is the waveform of a systemic artery."""
        return self.quantity == "wave" and self.site in ("arterial", "unstated")


@lru_cache(maxsize=2**16)
def meaning_of(name: str) -> Meaning:
    """Read a name, whatever the order of its words and the marks between them.

    >>> [meaning_of(name).vital for name in ("ABP (mean)", "MAP (NIBP)", "MAP [PA]", "Solar 8000/ART_SBP")]
    ['map', 'cuff_map', None, 'sbp']
    >>> meaning_of("mean_arterial_pressure_cm_H2O").unit
    'cm H2O'
    """
    if len(name) > _LONGEST:
        return Meaning()
    main, asides, unit = _split(name)
    known = [(aside, _words(aside)) for aside in asides]
    source = " ".join(aside for aside, (_, whole) in known if not whole)
    words, whole = _words(main)
    if not words and not main and (inner := [own for _, (own, all_known) in known if all_known]):
        words, whole = inner[0], True
    told = [word for _, (own, _) in known for word in own]
    meaning = _of_rate(words, told) if whole else None
    if meaning is None and _LEAD.fullmatch(squeezed(main)) and not _tags(words) & {*_RATES}:
        meaning = Meaning("ecg")
    meaning = meaning or _of_pressure(words, told, whole)
    return replace(meaning, source=source, unit=unit, pulsatile=bool(_PULSATILE.fullmatch(squeezed(main))))


def plain(name: str) -> str:
    """A name's main part, without its case and punctuation.

    >>> plain("ABP Mean [mmHg]"), plain("Solar8000/ART_MBP")
    ('abpmean', 'artmbp')
    """
    return squeezed(_split(name)[0] if len(name) <= _LONGEST else name)


@lru_cache(maxsize=2**16)
def _split(name: str) -> tuple[str, tuple[str, ...], str]:
    """The main part, the asides and the unit."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?i)(mm|cm)(?:\[(hg|h2o)\]|/(hg|h2o)\b)", r"\1\2\3", name)
    asides = [part.strip() for found in _BRACKET.findall(name) for part in _clauses("".join(found))]
    # The slash of a unit such as 1/min sets no aside apart.
    rest = re.sub(r"(?i)/(?=min\b)", " per ", _BRACKET.sub(" ", name))
    parts = [part.strip() for part in re.split(r"/+|\\|\||::", rest) if part.strip()]
    units = []
    while len(parts) > 1 and (_is_stated_unit(parts[-1]) or parts[-1] == "UNK"):
        units.append(parts.pop().replace("UNK", ""))
    if len(parts) > 1 and parts[-1].lower() in _LETTERS:  # As in ABP/M.
        parts[-2:] = [" ".join(parts[-2:])]
    main, unit = _without_unit(parts.pop() if parts else "")
    others = []
    for aside in (*parts, *asides):
        if _is_stated_unit(aside):
            units.append(aside)
        else:
            aside, own = _without_unit(aside)
            others.append(aside)
            units.append(own)
    return main, tuple(others), next(filter(None, (unit, *units)), "")


def _clauses(bracket: str) -> list[str]:
    bracket = _MINUTES.sub("", bracket)
    return [bracket] if is_unit(bracket) else re.split(r"[,;]", bracket)


def _is_stated_unit(text: str) -> bool:
    """In a pressure's heading, min is a minimum."""
    return is_unit(text) and squeezed(text) != "min"


def _without_unit(text: str) -> tuple[str, str]:
    """Take a unit off the end of some words, or a unit of pressure from anywhere among them."""
    words = re.findall(r"[^\W_]+|%", re.sub(r"(?i)(?<=[a-z])(mmhg|kpa|cmh2o|hpa|mbar)\b", r" \1", text))
    for length in (3, 2, 1):
        for start in range(len(words) - length + 1):
            unit, last = " ".join(words[start : start + length]), start + length == len(words)
            at_end = last and start and _is_stated_unit(unit) and squeezed(unit) not in ("v", "minute")
            if len(words) > length and (at_end or pressure_unit(unit)) and (length == 1 or "%" not in unit):
                kept = words[:start] + words[start + length :]
                return " ".join(word for word in kept if word.lower() != "in"), unit
    return text, ""


def _words(text: str) -> tuple[list[str], bool]:
    """The words that we know in some text, and whether it holds no others but numbers."""
    text = re.sub(r"(?i)\b(non|not|nicht)\W*(?=inv|arterial)", "non", text.replace("_", " "))
    text = re.sub(r"(?i)\ba\W+line", "aline", text)
    words: list[str] = []
    whole = True
    for token in re.findall(r"[^\W_]+", text.casefold()):
        found = _segments(token)
        words += found or []
        whole &= found is not None
    if not whole and (joined := _segments(squeezed(text))):  # As in "Sp O2" or "A.B.P."
        return joined, True
    return words, whole


def _segments(token: str) -> list[str] | None:
    """A run of letters as words that we know, the longest first; None if it is anything else."""
    if not token:
        return []
    if token in _TAGS or token in _LETTERS:
        return [token]
    if number := re.match(r"\d+", token):
        return _segments(token[number.end() :])
    for end in range(len(token) - 1, 0, -1):
        head, tail = token[:end], token[end:]
        # Only P1 and its like start with a lone p, and only a pressure is followed by a letter.
        if head not in _TAGS or (head == "p" and not tail[0].isdigit()):
            continue
        if tail in _LETTERS and _TAGS[head][0] not in _TAKES_A_LETTER:
            continue
        if (rest := _segments(tail)) is not None:
            return [head, *rest]
    return None


def _tags(words: list[str]) -> set[str]:
    return {tag for word in words for tag in _TAGS.get(word) or (_LETTERS[word],)} - {"remark"}


def _of_rate(words: list[str], told: list[str]) -> Meaning | None:
    """The meaning of a rate or a saturation; None for a name that holds neither."""
    tags = _tags(words)
    rates = [rate for rate in _RATES if rate in tags]
    if not rates:
        return None
    limit = {"alarm", "limit", "target", "goal", "set", "setting", "threshold"} & {*words, *told}
    others = _tags([word for word in words if word != "finger"]) - {
        *rates,
        "ecg",
        "pleth",
        "arterial",
        "mean",
    }
    if limit or others:
        return Meaning(site="other" if "pressure" in tags else None)
    from_pulse = rates[0] == "hr" and tags & {"pleth", "spo2", "pulse", "arterial"}
    quantity = "pulse" if from_pulse else rates[0]
    spellings = _WORDS[quantity].split()
    first = min((spellings.index(word) for word in words if word in spellings), default=len(spellings))
    return Meaning(quantity, rank=first + 10 * (len(words) - 1 + len(told)))


def _of_pressure(words: list[str], told: list[str], whole: bool) -> Meaning:
    own = _tags(words)
    if own & {*_LETTERS.values()}:  # The S of MAP (S) is no second statistic.
        told = [word for word in told if word not in _LETTERS]
    said, tags = {*words, *told}, _tags(words + told)
    statistics: list[str] = [tag for tag in ("sys", "dia") if tag in tags] or [
        "mean" if "mean" in tags else "wave"
    ]
    if own == {"pleth"} and whole:
        return Meaning("pleth")
    if not own - {"pleth", "ecg", *_RATES} or set(words) <= _LETTERS.keys():
        return Meaning()
    if "other" in tags or "cuff" in tags:
        site: Site = "other" if "other" in tags else "cuff"
        return Meaning(statistics[0] if whole and len(statistics) == 1 else "", site)
    if not whole:
        # Such as "MAP smoothed". "Arterial pH" and "Mean temperature" are no pressures.
        telling = {"abp", "bp", "ibp", "map", "mbp", "mabp", "sbp", "dbp"} & {*words}
        return Meaning(site="unknown" if telling or len(own - {"pleth", "ecg", *_RATES}) > 1 else None)
    if len(statistics) > 1 or tags & {*_RATES}:
        return Meaning(site="unknown")
    if "arterial" in tags or (said & _OF_A_LINE and said & _OF_AN_ARTERY):
        arteries = _ARTERIES.split()
        rank = min(map(arteries.index, said.intersection(arteries)), default=len(arteries))
        return Meaning(statistics[0], "arterial", rank=rank)
    stated = "unstated" in tags or (statistics[0] in ("sys", "dia") and "p" not in words)
    rank = 0 if said & _OF_A_LINE else len(words) + len(told)
    return Meaning(statistics[0], "unstated" if stated else "unknown", rank=rank)
