"""`millwatch demo`: watch an invented plant, with nothing to set up."""

import click


@click.command()
@click.option(
    "--listen",
    default="127.0.0.1:9840",
    metavar="HOST:PORT",
    help="Where the page, the API and the metrics are served [127.0.0.1:9840].",
)
def command(listen: str) -> None:
    """Watch an invented plant, with nothing to set up.

    Starts the embedded broker, the daemon, a mill that wears under a changing load, and four
    machines that fail in turn. It uses a temporary folder, and Ctrl-C leaves nothing behind.

    \b
    Example:
      millwatch demo
    """
    from millwatch.service.cli.interrupt import run_until_stopped
    from millwatch.service.demo.run import run_demo

    run_until_stopped(run_demo(listen, lambda line: click.secho(line, bold=True)))
