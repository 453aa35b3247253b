"""Units of pressure in their usual spellings, and what leads from each to mmHg."""

import re
import unicodedata
from functools import lru_cache

#: Each unit's spellings in squeezed form, and how many mmHg it is.
_PRESSURES = {
    "mmHg": (r"mm(of)?hg|hgmm|torr|millimet(er|re)s?(of)?mercury(column)?", 1.0),
    "kPa": (r"kpa|kilopascals?|knm2", 7.50062),
    "cmH2O": (r"cm(of)?(h2[o0]|water|aq|wc|ws)|centimet(er|re)s?(of)?water(column)?", 0.735559),
    "hPa": (r"hpa|hectopascals?", 0.750062),
    "mbar": (r"mb|mbars?|millibars?", 0.750062),
}
_UNCALIBRATED = re.compile(
    r"nu|adus?|adc|au|arb(itrary)?(units?)?|counts?|raw|lsb|uncal(ibrated)?|normali[sz]ed"
)
_RATE = re.compile(r"[br]?pm|1?(per)?min(ute)?|min1|(beats|breaths|insp)(per)?min(ute)?|pct|percent")
#: Units that a pressure could be given in by mistake or by habit, and that we do not convert.
_FOREIGN = re.compile(r"[mμu]?v(olts?)?|psi|bar|atm|pascals?|(cm|in)hg|(mm|in)h2o|nm2|(dyne?s?|k?gf?)cm2")

#: What a format's header says of a signal that has no calibration.
UNCALIBRATED = "uncalibrated"


@lru_cache(4096)  # The records of a cohort spell their channels alike.
def squeezed(text: str) -> str:
    """Text without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


@lru_cache(4096)
def pressure_unit(text: str) -> str | None:
    """Our spelling of a unit of pressure; None for any other text.

    >>> pressure_unit("mm[Hg]"), pressure_unit("cm H\N{SUBSCRIPT TWO}O"), pressure_unit("mV")
    ('mmHg', 'cmH2O', None)
    """
    key = squeezed(text)
    return next((unit for unit, (spellings, _) in _PRESSURES.items() if re.fullmatch(spellings, key)), None)


def mmhg_in(unit: str) -> float:
    """How many mmHg make one of a unit that :func:`pressure_unit` has named."""
    return _PRESSURES[unit][1]


def is_uncalibrated(text: str) -> bool:
    return bool(_UNCALIBRATED.fullmatch(squeezed(text)))


def is_rate(text: str) -> bool:
    """Whether this is the unit of a heart rate, a respiratory rate or a saturation."""
    return text.strip() == "%" or bool(_RATE.fullmatch(squeezed(text)))


def is_unit(text: str) -> bool:
    """Whether this part of a heading is a unit, and so not a remark."""
    return bool(
        pressure_unit(text) or is_uncalibrated(text) or is_rate(text) or _FOREIGN.fullmatch(squeezed(text))
    )
