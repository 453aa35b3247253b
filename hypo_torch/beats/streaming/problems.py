"""What went wrong with a record, as sentences, and which of them a second try may cure."""

from hypo_torch.errors import HypoError
from hypo_torch.files import CANNOT_READ
from hypo_torch.ops.faults import device_fault, out_of_memory


class Passing(str):
    """A problem of the machine, not of the record's files."""


def describe(error: Exception, name: str) -> str:
    """The sentence for an error that stopped the reading of the record ``name``.

    A fault of the device is raised again: no record is to blame, and no later one would fare better.
    """
    if device_fault(error):
        raise error
    if out_of_memory(error):
        return Passing("the memory ran out while it was read.\nFree some memory, and run again.")
    sentence = str(error) if isinstance(error, HypoError) else f"{name}: {type(error).__name__}: {error}"
    # An OSError with no number is a library's word for a damaged file.
    causes = (error, error.__cause__)
    return Passing(sentence) if any(isinstance(e, OSError) and e.errno for e in causes) else sentence


def may_pass(problem: str) -> bool:
    """Whether another try may go better. Readers read on after an I/O error, and only report it."""
    return isinstance(problem, Passing) or CANNOT_READ in problem
