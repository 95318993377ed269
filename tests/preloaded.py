"""What the parent of every `forks.Fork` imports. It runs no query, since the threads of polars
would not outlast a fork."""

import gc
import pkgutil
from importlib import import_module

import matplotlib.figure  # noqa: F401
import pytest  # noqa: F401, since a fork first imports the main program

from millwatch.service.runtime.precompile import warm_up

for name in ("millwatch.offline", "millwatch.service"):
    for module in pkgutil.walk_packages(import_module(name).__path__, f"{name}."):
        import_module(module.name)
warm_up()
gc.freeze()
