import gc
import os

import pytest

from tests import forks
from tests.browser import chromium, open_page  # noqa: F401
from tests.clusters import make_worker, nats, start_nats, start_worker  # noqa: F401
from tests.daemons import Daemon, make_daemon, plant, start_daemon  # noqa: F401
from tests.installed import installed  # noqa: F401
from tests.receivers import start_hook  # noqa: F401
from tests.servers import broker, embedded, mosquitto, start_mosquitto  # noqa: F401

# Files that start servers and daemons take longest. They go first, so that none is left running
# alone at the end, and the quick ones that only compute fill the gaps.
# The docs follow the commands that compile kernels of their own, so the install can borrow those.
_FIRST = ("test_bundle", "service/test_s", "service/cluster/", "test_docs", "service/", "test_")
_MOST_WORKERS = 6


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_configure():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each daemon compiles all of our source
    gc.set_threshold(50_000)  # or it looks through the libraries' million objects again and again
    Daemon.program = forks.MAIN


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than there are cores, since many tests mostly wait."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1) + 1, _MOST_WORKERS)


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(_FIRST) if name.startswith(start)), len(_FIRST))

    items.sort(key=rank)


def pytest_collection_finish():
    gc.freeze()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA test was skipped, which --no-skips does not allow.", red=True)
        session.exitstatus = 1
