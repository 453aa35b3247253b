"""Files that no reader takes. Those that could be recordings are listed, so that none is missed silently."""

import re
from pathlib import Path, PurePosixPath

from hypo_torch.records.record import Skipped

FORMATS = (
    "WFDB records (.hea), EDF or BDF files, .vital files, or tables (.csv, .csv.gz, .zip, .xlsx, .parquet)"
)

#: Papers, pictures, code and the lists that come with a download.
_NO_RECORDING = re.compile(
    r"(?i).*\.(md|rst|pdf|docx?|odt|rtf|tex|bib|cff|pptx?|html?|css|shtml|png|jpe?g|gif|svg|ico|py|pyc|ipynb|r|m|sql|"
    r"sh|js|c|h|ya?ml|toml|ini|cfg|log|lock|xws|md5|sha\d*)|"
    r"(readme|licen[cs]e|copying|notice|changelog|makefile|records|annotators|doi|(md5|sha\d*)sums|thumbs)\b.*|~\$.*|.*~"
)
#: Beside a header of its name, a file with any other ending is taken for that record's annotations.
_OWN_FORMATS = (
    ".h5",
    ".hdf5",
    ".npy",
    ".npz",
    ".xls",
    ".xml",
    ".json",
    ".wav",
    ".dcm",
    ".acq",
    ".adicht",
    ".feather",
)


def may_be_a_recording(name: str) -> bool:
    return not _NO_RECORDING.fullmatch(PurePosixPath(name).name)


def unread(path: Path, headers: set[str]) -> Skipped | None:
    """The row for a file that no reader took, beside WFDB headers of these names; None if it needs none."""
    if not may_be_a_recording(path.name) or (
        path.stem in headers and path.suffix.lower() not in _OWN_FORMATS
    ):
        return None
    if path.suffix.lower() == ".dat":
        return Skipped(path.name, f"no WFDB header names this file.\nFetch {path.stem}.hea.")
    return Skipped(path.name, f"its format is not known.\nConvert it to one of these: {FORMATS}.")
