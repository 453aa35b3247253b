"""Users' text stays text, wherever it is shown."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def shown(value: object) -> str:
    """A cell of a table of results."""
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))


def some_of(names: Sequence[str], most: int = 10) -> str:
    """
    >>> some_of(["a", "b", "c", "d"], 2)
    'a, b and 2 more'
    """
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def spreadsheet_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(text).replace("\n", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def from_spreadsheet_cell(cell: str) -> str:
    """Take off the apostrophe that :func:`spreadsheet_cell` put on."""
    return cell[1:] if cell.startswith("'") and spreadsheet_cell(cell[1:]) == cell else cell


def file_stem(name: str) -> str:
    """A record's name as part of a file's name: never a path, and different for different names."""
    stem = re.sub(r'^\.|[\x00-\x1f\x7f/\\:*?"<>|~\ud800-\udfff]', "_", name)
    stem = stem.encode()[:160].decode(errors="ignore")
    return name if stem == name else f"{stem}~{digest(name)}"


def digest(name: str) -> str:
    return hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:10]


def caseless(name: str) -> str:
    """What is left of a file's name on macOS and Windows, which ignore letter case."""
    return unicodedata.normalize("NFD", name.casefold())
