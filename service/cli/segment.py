"""`millwatch segment`: the straight lines that a recording is made of."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.files import RECORDING, file_flags
from millwatch.service.cli.flags.output import (
    json_flag,
    plot_flag,
    refuse_overwriting,
    write_plot,
)
from millwatch.service.cli.flags.parsing import Parsed
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.offline.files import ReadOptions


def _parse_limit(text: str) -> tuple[str, tuple[float, float]]:
    signal, _, span = text.rpartition("=")
    try:
        below, above = (side.strip() for side in span.split(":"))
        low, high = float(below or "-inf"), float(above or "inf")
    except ValueError:
        low = high = math.nan
    if not (signal.strip() and low < high and (math.isfinite(low) or math.isfinite(high))):
        raise InputError(
            f'"{text}" is not SIGNAL=LOW:HIGH with LOW under HIGH, as in flow=80:120 or heat=:95'
        )
    return signal.strip(), (low, high)


@click.command(cls=Sectioned)
@click.argument("file", type=RECORDING)
@click.option(
    "--method",
    type=click.Choice(["offline", "online", "iswab", "paper", "sw", "swab"]),
    help="offline sees the whole file; online cuts as the daemon does [offline].",
)
@click.option("--confidence", type=float, help="Nearer to 1 makes fewer cuts [0.99].")
@click.option("--max-error", type=float, help="For sw and swab: a segment's sum of squared errors.")
@click.option("--joint", is_flag=True, help="Cut all of a machine's signals at the same rows.")
@click.option(
    "--limit",
    "limits",
    type=Parsed("limit", _parse_limit),
    multiple=True,
    metavar="SIGNAL=LOW:HIGH",
    help="Say when the last segment reaches a limit. Either side may be empty.",
)
@click.option("--compare", is_flag=True, help="List each method's error and number of segments.")
@plot_flag("the signals and their segments")
@json_flag
@file_flags
def command(
    file: str,
    method: str | None,
    confidence: float | None,
    max_error: float | None,
    joint: bool,
    limits: tuple[tuple[str, tuple[float, float]], ...],
    compare: bool,
    plot: Path | None,
    as_json: bool,
    reading: "ReadOptions",
) -> None:
    """Cut the signals of FILE into straight-line segments.

    \b
    Example:
      millwatch segment pump.csv --limit temperature=:95 --plot pump.png
    """
    from millwatch.offline.files import Recording
    from millwatch.offline.segmentation import comparison
    from millwatch.offline.segmentation.listing import Listing
    from millwatch.offline.segmentation.methods import Method
    from millwatch.offline.segmentation.segments import check_limits, segment

    if compare and (method or joint or limits or plot):
        raise InputError("--compare does not go with --method, --joint, --limit or --plot")
    chosen = Method(method or "offline", confidence, None if compare else max_error)
    refuse_overwriting(file, plot=plot)
    with progress("Reading"):
        recording = Recording(file, reading)
        blocks = recording.whole().values()
    listing = Listing(as_json, recording.named, recording.timed)
    click.echo(recording.summary(), err=True)
    if compare:
        for block in blocks:
            for signal, outcomes in comparison.compare_signals(block, confidence, max_error):
                click.echo(listing.comparison(block.machine, signal, outcomes))
        return

    ranges = dict(limits)
    check_limits(ranges, blocks)
    drawn = []
    for block in blocks:
        for result in segment(block, chosen, joint, recording.timed):
            click.echo(listing.segments(result, ranges.get(result.signal)))
            if plot:
                drawn.append(result)
    if plot:
        from millwatch.offline.segmentation.figures import segments_figure

        write_plot(segments_figure(drawn, ranges, listing), plot)
