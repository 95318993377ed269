"""The one plot style, and saving a plot. No window is opened, and no global setting is changed."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import NDArray

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import unit_to_add

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"
RED, GREY, INK = "#d55e00", "#8a9199", "#22272e"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK)

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titley": 1.0,
    "date.converter": "concise",
    "font.size": 9.5,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "millwatch",
    "text.usetex": False,
    "timezone": "UTC",
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


@contextmanager
def drawing(width: float = 8.0, height: float = 5.0, **margins: float) -> Iterator[Figure]:
    """A figure of this many inches, to draw on inside the block and to save after it.

    `margins` are those of matplotlib's `subplots_adjust`. Without them it works out its own, which
    takes as long again as the drawing.
    """
    with _styled():
        figure = Figure((width, height), layout=None if margins else "constrained")
        if margins:
            figure.subplots_adjust(**margins)
        yield figure


def plain(text: str, limit: int = 60) -> str:
    """A user's text for a label: never read as mathematics, nor hidden from a legend."""
    text = printable(text[: limit + 1])
    text = text if len(text) <= limit else f"{text[: limit - 1]}…"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def labelled(signal: str, unit: str | None) -> str:
    """A signal's name for a label, with its unit unless the name has it."""
    return plain(f"{signal} [{unit}]" if unit_to_add(signal, unit) else signal)


def dates(seconds: Any) -> Any:
    """Times as an axis takes them."""
    return (np.asarray(seconds, dtype=float) * 1e3).astype("datetime64[ms]")


def extremes(times: Floats, values: Floats, stretches: int) -> NDArray[np.intp]:
    """The rows to draw: the lowest and highest in each stretch of time, so no spike is lost."""
    if len(times) <= 2 * stretches:
        return np.arange(len(times))
    stretch = np.linspace(times.min(), times.max(), stretches).searchsorted(times)
    order = np.lexsort((values, stretch))
    lasts = np.flatnonzero(np.diff(stretch[order], append=stretches + 1))
    return np.unique(order[np.concatenate([[0], lasts, lasts[:-1] + 1])])


def plot_format(path: Path | str) -> str:
    """`png` or `svg`, by the file's ending. Call it before long work, to refuse early."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in ("png", "svg"):
        raise InputError(f"{path}: a plot's name must end in .png or .svg")
    return ending


def render(figure: Figure, kind: str = "svg") -> bytes:
    """The figure as `png` or `svg`. The same figure gives the same bytes."""
    buffer = io.BytesIO()
    blank = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    with _styled():
        figure.savefig(buffer, format=kind, metadata=blank)
    return buffer.getvalue()


def save_plot(figure: Figure, path: Path | str) -> None:
    Path(path).write_bytes(render(figure, plot_format(path)))
