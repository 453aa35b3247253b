"""The error that a user is meant to read."""


class HypoError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy."""


class WriteError(HypoError):
    """A file could not be written. No record is to blame, so it stops a cohort."""


class LostProcess(HypoError):
    """Another of the command's processes has died or cannot be reached."""


class UnknownPart(HypoError):
    """A name is that of no feature set, model or task that is here."""


def require(holds: object, setting: str, wanted: str) -> None:
    """Refuse a setting, saying what it must be."""
    if not holds:
        raise HypoError(f"{setting} must be {wanted}.")


def first_line(error: BaseException) -> str:
    """An error's cause, to stand inside another message.

    >>> first_line(ValueError("It is short.\\nGive more."))
    'It is short'
    """
    return str(error).strip().partition("\n")[0].rstrip(".")


def is_sigterm(stop: SystemExit) -> bool:
    """In a fit, Lightning turns SIGTERM into an exit with status 0, which would pass for success."""
    return type(stop).__name__ == "SIGTERMException"
