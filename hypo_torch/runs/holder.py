"""One job at a time writes to a folder.

A second is refused at its start, even with ``overwrite=true``, and told the holder's command, process, host
and Slurm job. The processes of one torchrun or Slurm job are one holder. The hold is a lock on
``out/.holder``, which ends with its process, so a killed job does not block its rerun.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from hypo_torch.errors import HypoError
from hypo_torch.locks import HeldError, signed_lock


@contextmanager
def holding(out: Path, job: str) -> Iterator[None]:
    """Keep other jobs out of a folder for the block. Folders made for this go again if they stay empty.

    Where the folder cannot be written or locked, go on without: whoever writes there says what is wrong.
    """
    absent = list(takewhile(lambda folder: not os.path.lexists(folder), (out, *out.parents)))
    with ExitStack() as stack:
        stack.callback(_remove_empty, absent)
        try:
            stack.enter_context(signed_lock(out / ".holder", _signature(job)))
        except HeldError as held:
            raise HypoError(
                f"{out}: is in use by {held.holder or 'another job'}.\n"
                "Choose another out, or wait for that job to end."
            ) from None
        yield


def _signature(job: str) -> str:
    slurm = f", Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    return f"{job} (process {os.getpid()} on {socket.gethostname()}{slurm}, since {datetime.now():%F %T})"


def _remove_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError, ValueError):
            folder.rmdir()
