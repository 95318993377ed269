"""Libraries that are installed only by those who need them."""

import logging
from importlib import import_module

from millwatch.detectors.errors import InputError


def require(library: str, extra: str) -> None:
    """Import it, and turn off its log: we say what went wrong once, in our own words."""
    try:
        import_module(library)
    except ImportError:
        raise InputError(
            f'this needs {library}: in millwatch\'s folder, run pip install ".[{extra}]"'
        ) from None
    logging.getLogger(library).setLevel(logging.CRITICAL + 1)
