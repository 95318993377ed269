"""`millwatch run`"""

import gc
import signal
from pathlib import Path

import click

from millwatch.service.cli.flags.config import config_flag


@click.command()
@config_flag
def command(config: Path | None) -> None:
    """Start the daemon: read the sources, raise checks, serve the page and the metrics.

    With no configuration it starts a broker of its own on loopback, and each machine learns its
    own profile. SIGHUP reloads the settings and profiles. SIGTERM or Ctrl-C stops it.

    \b
    Example:
      millwatch run --config millwatch.toml
    """
    gc.disable()  # until start-up is over, since it makes a million objects that all stay
    if hasattr(signal, "SIGHUP"):  # a reload waits for its handler, or it would end the process
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from millwatch.service.config.load import load_config
    from millwatch.service.runtime.lifecycle import Process

    process = Process(load_config(config))
    if cluster := process.config.tables.cluster:
        from millwatch.service.cluster.worker import Worker

        process.run(Worker(process, cluster).run)
    else:
        from millwatch.service.daemon.run import Daemon

        process.run(Daemon(process).run)
