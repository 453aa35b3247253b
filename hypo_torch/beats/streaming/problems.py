"""What went wrong with a record, as sentences, and which of them a second try may cure."""

import torch

from hypo_torch.errors import HypoError

OUT_OF_MEMORY = (torch.OutOfMemoryError, MemoryError)


class Passing(str):
    """A problem of the machine, not of the record's files."""


def out_of_memory(error: BaseException) -> bool:
    # The CPU allocator of torch raises a plain RuntimeError.
    return isinstance(error, OUT_OF_MEMORY) or "can't allocate memory" in str(error)


def describe(error: Exception, name: str) -> str:
    """The sentence for an error that stopped the reading of the record ``name``."""
    if out_of_memory(error):
        return Passing("the memory ran out while it was read.\nFree some memory, and run again.")
    sentence = str(error) if isinstance(error, HypoError) else f"{name}: {type(error).__name__}: {error}"
    # An OSError with no number is a library's word for a damaged file.
    causes = (error, error.__cause__)
    return Passing(sentence) if any(isinstance(e, OSError) and e.errno for e in causes) else sentence


def may_pass(problem: str) -> bool:
    """Whether another try may go better. Readers read on after an I/O error, and report it in these words."""
    return isinstance(problem, Passing) or " cannot be read: " in problem
