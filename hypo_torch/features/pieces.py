"""Each stay's part of a filled sheet, and the table that many such parts make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.features.sheet import Filled, check_alike
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.task import Cases


class Piece(NamedTuple):
    """The cases of a stay or of one of its copies, and where on the sheet they lie."""

    cases: Cases
    rows: slice


class Made(NamedTuple):
    """All that a stay gave. ``at_end`` is the row of its features in hindsight."""

    sheet: Filled
    stay: Stay
    listed: Sequence[Case] | None
    own: Piece
    at_end: slice | None
    copies: list[Piece]


def table_of(stays: Sequence[Made], continuous: bool) -> CaseTable:
    """One table of the stays' cases, in their order."""
    check_alike(tuple(made.sheet.owners) for made in stays)
    copies = [(made, piece) for made in stays for piece in made.copies]
    at_end = [
        made.sheet.values[made.at_end].repeat(len(made.own.cases.t0_s), 0) for made in stays if made.at_end
    ]
    return replace(
        _joined([(made, made.own) for made in stays], continuous),
        timelines={
            made.stay.name: Timeline(made.stay.minutes["map"].numpy().copy(), made.own.cases.onsets_s)
            for made in stays
        },
        hindsight=np.concatenate(at_end) if at_end else None,
        stand_in=max(made.own.cases.stand_in for made in stays),
        copies=_joined(copies, continuous) if copies else None,
    )


def _joined(pieces: Sequence[tuple[Made, Piece]], continuous: bool) -> CaseTable:
    counts = [len(piece.cases.t0_s) for _, piece in pieces]
    cases = {
        "record": _categorical([made.stay.name for made, _ in pieces]).repeat(counts),
        "subject": _categorical([made.stay.subject for made, _ in pieces]).repeat(counts),
        "t0_s": np.concatenate([piece.cases.t0_s for _, piece in pieces], dtype=float),
        "label": np.concatenate([piece.cases.label for _, piece in pieces]).astype(np.int8),
        "group": _categorical(np.concatenate([_groups(piece.cases, made.listed) for made, piece in pieces])),
        "map_mmhg": np.concatenate([made.sheet.map_mmhg[piece.rows] for made, piece in pieces]),
        "reason": _categorical(np.concatenate([piece.cases.reason for _, piece in pieces])),
    }
    values = np.concatenate([made.sheet.values[piece.rows] for made, piece in pieces])
    owners = pieces[0][0].sheet.owners
    return CaseTable(
        pd.DataFrame(cases, copy=False), values, tuple(owners), continuous, {}, tuple(owners.values())
    )


def _groups(cases: Cases, listed: Sequence[Case] | None) -> np.ndarray:
    if listed is None or cases.row is None:
        return np.zeros(len(cases.t0_s), str)
    return np.array([listed[row].group or "" for row in cases.row])


def _categorical(texts: Sequence[str] | np.ndarray) -> pd.Categorical:
    """As ``pd.Categorical(texts)``, which would first make an object of each text."""
    categories, codes = np.unique(texts, return_inverse=True)
    return pd.Categorical.from_codes(codes, categories, validate=False)
