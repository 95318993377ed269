"""Why a question or a command is refused."""

from millwatch.detectors.errors import InputError


class NotFoundError(InputError):
    """There is no such machine, check or pause."""


class ConflictError(InputError):
    """The command contradicts what is already recorded."""


class UnavailableError(Exception):
    """Nothing can be committed just now. The message says why; the caller may try again."""
