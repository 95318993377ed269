"""Compiling the detectors before a message has to wait for them.

The compiler keeps about 100 MB for as long as its process lives. So the first start on a computer
compiles in a child process, and the daemon only loads the machine code from numba's cache.
"""

import os
import subprocess
import sys
import threading

import numpy as np
from numba.core import event

from millwatch.detectors import observer
from millwatch.detectors.compiled import is_cached
from millwatch.detectors.dry_run import residuals_of
from millwatch.detectors.events import Ready
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.profile import Channel, Curve, Profile, Promise, Sensor, Term
from millwatch.detectors.readings import Block
from millwatch.offline.tuning import TuneOptions, teach
from millwatch.service.process.logs import log

_CHILD = "from millwatch.service.runtime.precompile import child; child()"


class _NotCachedError(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def warm_up() -> None:
    """It blocks, and no other thread may call a kernel meanwhile."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            _watch()
    except _NotCachedError:
        log.info("compiling the detectors, which happens once and may take a minute")
        if is_cached(observer.run):
            _compile_apart()
        else:
            log.warning("to compile only once, set NUMBA_CACHE_DIR to a folder that can be written")
        _watch()


def _compile_apart() -> None:
    command = [sys.executable, "-P", "-c", _CHILD]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.wait()  # if it fails, this process compiles after all


def child() -> None:
    """Fills the cache, unless the daemon ends first and so closes our standard input."""

    def follow_the_daemon() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=follow_the_daemon, daemon=True).start()
    _watch()
    values = np.random.default_rng(0).normal(size=(300, 2))
    teach([Block("", ("a", "b"), np.arange(300.0), values)], Ready((), False), TuneOptions())


def _watch() -> None:
    """Call every kernel that watching needs, so that no check or scrape waits for the compiler."""
    profile = Profile(
        period=1,
        spacing=1,
        observations=100,
        sensors=(Sensor(name="signal", interval=1),),
        channels=(Channel(signal=0, intercept=0, terms=(Term(weight=0),), spreads=(1,)),),
        law=TuneOptions().law,
        threshold=0,
        promise=Promise(**dict.fromkeys(Promise.model_fields, 1000)),
        curve=Curve(**dict.fromkeys(Curve.model_fields, (1, 2))),
    )
    monitor = Monitor("", profile, Settings(limits={"signal": (-1e3, 1e3)}))
    for time in range(60):  # a step ends a segment, and raises a check
        monitor.read(float(time), ("signal",), (time % 2 + 100.0 * (time > 40),))
    monitor.view()
    if monitor.detector:
        monitor.detector.relearn([True])
        monitor.detector.unteach(latest=False)
    residuals_of(profile.sensors, 1.0, profile.channels, np.zeros((2, 2)))
