"""How large a table may be. Each limit is checked before the memory is taken."""

from pathlib import Path

from hypo_torch.errors import HypoError

#: These four are for a table that is held whole.
MAX_BYTES = 2**31
MAX_ROWS = 100_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 250_000_000
MAX_LINE_BYTES = 2**20
#: A table that is scanned may have any number of other rows.
MAX_KEPT_ROWS = 1_000_000_000
#: A workbook's XML is parsed about a hundred times slower than CSV.
MAX_WORKBOOK_BYTES = 2**29
MAX_SHEET_ROWS = 2**20
#: Tables of measurements shrink 5 to 30 times. Any file may expand to the floor.
_MAX_EXPANSION, _FLOOR_BYTES = 100, 2**26


def expansion_bytes(path: Path) -> int:
    """The most that this file may expand to."""
    return max(_FLOOR_BYTES, _MAX_EXPANSION * path.stat().st_size)


def room_bytes(path: Path) -> int:
    """The most that this file may expand to, if it is to be held whole."""
    return min(MAX_BYTES, expansion_bytes(path))


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise HypoError(
            f"it is over the limit of {limit:,} {what}.\n"
            "If it is a real table, split it by record and save the parts as plain CSV."
        )


def check_shape(rows: int, columns: int, room: int) -> None:
    """An empty cell takes memory though it may take no byte of the file, so cells count against ``room``."""
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, min(MAX_CELLS, room), "cells")
