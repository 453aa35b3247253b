"""The error that a user is meant to read."""


class HypoError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy."""


class WriteError(HypoError):
    """A file could not be written. No record is to blame, so it stops a cohort."""
