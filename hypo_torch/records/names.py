"""What a record's name and folder say."""

import re
from pathlib import Path

_MIMIC_NAME = re.compile(r"[ps](\d{5,6})-\d{4}-\d\d-\d\d")
_MIMIC_SUBJECT = re.compile(r"s\d{5}|p\d{6}|p\d{8}")
#: A test case of the 2009 Challenge, its part, and n for numerics or c for clinical data.
_CHALLENGE = re.compile(r"(10[1-9]|110|20[1-9]|2[1-3]\d|240)([abc])([nc]?)")


def subject_of(name: str, folder: Path = Path()) -> str:
    """The patient in a MIMIC name or folder, or in a Challenge name; any other record is its own subject.

    MIMIC-II and III number their patients alike, so both get the spelling of MIMIC-III.

    >>> subject_of("s00020-2567-03-30-17-47"), subject_of("p000020-2183-04-28-17-47n")
    ('p000020', 'p000020')
    >>> subject_of("81739927", Path("p100/p10014354/81739927")), subject_of("101bn"), subject_of("a40439n")
    ('p10014354', '101', 'a40439n')
    """
    if match := _MIMIC_NAME.match(name):
        return f"p{int(match[1]):06}"
    if case := challenge_case(name):
        return case
    for above in (folder, folder.parent):
        if _MIMIC_SUBJECT.fullmatch(above.name):
            return f"p{int(above.name[1:]):06}"
    return name


def subject_spellings(subject: str) -> list[str]:
    """The names that a table may have for this patient. MIMIC's own tables give only the number.

    >>> subject_spellings("p000020"), subject_spellings("007")
    (['p000020', 's00020', '20'], ['007'])
    """
    if not _MIMIC_SUBJECT.fullmatch(subject):
        return [subject]
    return [subject, f"s{int(subject[1:]):05}", str(int(subject[1:]))]


def challenge_case(name: str) -> str | None:
    """The number by which the Challenge's keys know this record."""
    match = _CHALLENGE.fullmatch(name)
    return match[1] if match else None


def challenge_refusal(name: str) -> str | None:
    """Why this part of a Challenge case is not used; None for part b and for any other record."""
    match = _CHALLENGE.fullmatch(name)
    if match is None:
        return None
    case, part, kind = match.groups()
    if part == "c":
        return f"part c of Challenge case {case} comes after T0, and must never reach a feature."
    if part == "a":
        return f"part a of Challenge case {case} ends 10 hours before T0; the case is read from {case}b."
    return f"it holds the clinical data of Challenge case {case}, not signals." if kind == "c" else None
