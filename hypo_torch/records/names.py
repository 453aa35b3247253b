"""What a record's name says."""

import re

_MIMIC = re.compile(r"([ps]\d{5,6})-\d{4}-\d\d-\d\d")


def subject_of(name: str) -> str:
    """The patient in a MIMIC name; any other record is its own subject.

    >>> subject_of("p000020-2183-04-28-17-47n"), subject_of("a40439n")
    ('p000020', 'a40439n')
    """
    match = _MIMIC.match(name)
    return match[1] if match else name
