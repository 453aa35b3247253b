"""What a table's headings mean, and which row holds them."""

import re
from collections.abc import Iterable, Sequence

from hypo_torch.records.channels.choice import Offered, is_vital, is_wave
from hypo_torch.records.channels.meaning import plain
from hypo_torch.records.settings import ReadSettings

RECORD = ("record", "record_name", "record_id", "patientunitstayid", "caseid", "stay_id", "icustay_id")
SUBJECT = ("subject", "subject_id", "patient", "patient_id", "uniquepid")
#: Other databases' keys, which count where the table has none of those above.
OTHER_STAYS = (
    *("visit_detail_id", "hadm_id", "admission_id", "encounter_id", "hospitalization_id"),
    *("visit_occurrence_id", "visit_id", "patienthealthsystemstayid", "op_id"),
)
OTHER_SUBJECTS = ("person_id", "participant_id", "pat_id", "pid", "mrn", "patient_number")
#: The columns of a long table, which has a reading a row.
NAME = ("name", "variable", "parameter", "signal", "channel", "vital", "measurement", "item")
ITEM = ("itemid", "variableid", "code")
VALUE = ("valuenum", "value", "reading", "numeric_value")

ELAPSED = ("elapsed", "elapsed_time", "offset", "observationoffset")
EPOCH = ("epoch", "epoch_time", "unix", "unix_time", "unix_timestamp")
CLOCK = ("datetime", "date_and_time", "time_and_date", "timestamp", "charttime", "time", "date")
#: Seconds in each unit of time.
UNIT_S = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hrs", "hour", "hours"), 3600.0),
}

_TIME_STEMS = {plain(key) for key in (*ELAPSED, *EPOCH, *CLOCK, "t")}
_KEYS = {plain(key) for key in (*RECORD, *SUBJECT, *OTHER_STAYS, *OTHER_SUBJECTS, "group")}
_OTHERS = _KEYS | {plain(key) for key in (*NAME, *ITEM, *VALUE, "label", "deathtime")}
#: PhysioBank's exports count samples, and give the time from one to the next as the column's unit.
_SAMPLES = re.compile(rf"(?i)sample interval \((\d*\.?\d+)\s?({'|'.join(UNIT_S)})\)")
#: A column with one of these before its slash comes from VitalDB, whose times are seconds.
VITALDB_TRACK = re.compile(
    r"(?i)(solar ?8000|snuadc|intellivue|primus|bis|orchestra|ev1000|vigileo|vigilance|cardioq|bx50)\w*/"
)
_OF_CASES = re.compile(rf"(t0|event)({'|'.join(UNIT_S)})?")


def column_key(name: str) -> str:
    """A column's name in lower case, with its unit kept.

    >>> column_key(" Time (s)")
    'time_s'
    """
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def find_column(names: Iterable[str], keys: Iterable[str]) -> str | None:
    """The column for the first of ``keys`` that the table has, whatever its case, spaces and brackets."""
    columns = {plain(name): name for name in reversed(list(names))}
    return next((columns[plain(key)] for key in keys if plain(key) in columns), None)


def split_unit(name: str) -> tuple[str, float | None]:
    """A heading in plain form without its unit of time, and the seconds in that unit.

    >>> split_unit("Elapsed time [min]"), split_unit("timeMs"), split_unit("Time (UTC)")
    (('elapsedtime', 60.0), ('time', 0.001), ('time', None))
    """
    if samples := _SAMPLES.fullmatch(name):
        return "elapsed", float(samples[1]) * UNIT_S[samples[2].lower()]
    name = re.sub(r"(?<=[a-z\d])(?=(Ms|S|Sec|Seconds|Min|Minutes)$)", " ", name)
    *stem, last = column_key(name).split("_")
    if last == "hr" and stem:
        last = "h"
    if last in UNIT_S and ":" not in name:
        # A row of units repeats the one in a heading: t0_s (s).
        words = [word for word in stem if word != "in" and UNIT_S.get(word) != UNIT_S[last]]
        return "".join(words), UNIT_S[last]
    return plain(name).removesuffix("utc"), None


def is_time(name: str) -> bool:
    stem, unit_s = split_unit(name)
    return stem in _TIME_STEMS or (not stem and unit_s is not None)


def is_key(name: str) -> bool:
    return plain(name) in _KEYS - {"group"}


def is_identifier(name: str, settings: ReadSettings) -> bool:
    """Whether the column stays text, so that the record 007 is not the record 7."""
    named = (settings.columns.get(part) for part in ("record", "subject"))
    return plain(name) in _KEYS or plain(name) in {plain(own) for own in named if own}


def is_heading(cell: str, settings: ReadSettings) -> bool:
    """Whether a reader would know a column of this name."""
    if len(cell) > 100 or not (name := plain(cell)):
        return False
    return (
        name in _OTHERS
        or is_time(cell)
        or bool(_OF_CASES.fullmatch(name))
        or name in {plain(own) for own in (settings.time_column, *settings.columns.values()) if own}
        or is_vital(Offered(cell), settings)
        or is_wave(Offered(cell), settings)
    )


def find_headings(rows: Sequence[Sequence[str]], settings: ReadSettings) -> tuple[int, int]:
    """The row with the most known headings, and their number. A title or a comment has fewer.

    Where none is known, it is the first row that is over half as full as the fullest.
    """
    known = {
        cell for cell in set().union(*rows) if re.search(r"[^\W\d]", cell) and is_heading(cell, settings)
    }
    fullest = max(sum(map(bool, row)) for row in rows)

    def merit(i: int) -> tuple[int, bool, bool]:
        row = rows[i]
        return (
            len(known.intersection(row)),
            not "".join(row).startswith("#"),
            2 * sum(map(bool, row)) > fullest,
        )

    best = max(range(len(rows)), key=merit)
    return best, merit(best)[0]
