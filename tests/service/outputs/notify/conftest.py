import logging
from io import StringIO

import pytest


@pytest.fixture
def daemon_log():
    """What the daemon's handler would write. `caplog` also hears loggers that are cut off."""
    text = StringIO()
    handler = logging.StreamHandler(text)
    logging.root.addHandler(handler)
    yield text
    logging.root.removeHandler(handler)
