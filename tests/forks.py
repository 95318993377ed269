"""Processes that start with millwatch already imported, which saves each of them seconds.

They are forked from one that has done nothing else, so they share no state with the tests. They do
share its hash seed and its imports: to test either of those, start `commands.MILLWATCH` instead.
"""

import multiprocessing
import os
import pkgutil
import subprocess
import sys
import tempfile
import time

MAIN = "millwatch.service.cli.main:main"

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.preloaded"])


class Fork:
    """Calls the function `entry` as a program. Its methods are those of `subprocess.Popen`."""

    def __init__(self, words, stdout, stderr, env, cwd=None, entry=MAIN):
        self.args = ["millwatch", *map(str, words)]
        given = entry, self.args, stdout, stderr, {**os.environ, **env}, cwd
        self._process = _FORKS.Process(target=_become, args=given)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _become(entry, args, stdout, stderr, env, cwd):
    import tests.preloaded  # noqa: F401, since the parent keeps quiet if that failed

    for number, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    tempfile.tempdir = None  # so that TMPDIR is read again
    os.chdir(cwd or ".")
    sys.argv = args
    pkgutil.resolve_name(entry)()
