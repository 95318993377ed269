"""Run a server for only as long as standard input stays open.

The system closes a pipe when its owner dies, however it dies, so the server cannot outlive a
daemon that is killed outright. This is a script, run with `FILE COMMAND...`, and imports
little so as to stay small. FILE is removed once the server has gone.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

_STOP_WAIT = 10.0
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> Callable[[], object] | None:
    """On Linux, the kernel stops the server even if this script is killed too."""
    if sys.platform != "linux":
        return None
    import ctypes

    return lambda: ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def main(marker: str, *command: str) -> int:
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=_end_with_parent())

    def stop_when_orphaned() -> None:
        os.read(0, 1)
        server.terminate()
        threading.Event().wait(_STOP_WAIT)
        server.kill()

    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=stop_when_orphaned, daemon=True).start()
    status = server.wait()
    Path(marker).unlink(missing_ok=True)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
