"""What a slow command is doing, as one line on a terminal. In a pipe there is none."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from millwatch.offline.text.escaping import printable

if TYPE_CHECKING:
    from rich.progress import Progress as Bars

Step = TypeVar("Step")

_COMPILING = "Compiling the detectors, which takes up to a minute. Later runs reuse the result."


class Progress:
    def __init__(self, bars: "Bars | None") -> None:
        self._bars = bars

    def begin(self, label: str, total: float | None = None) -> None:
        """Show the next stage of the work in place of the last."""
        if self._bars:
            for task in self._bars.task_ids:
                self._bars.remove_task(task)
            self._bars.add_task(printable(label), total=total)

    def advance(self, amount: float = 1) -> None:
        if self._bars:
            self._bars.advance(self._bars.task_ids[0], amount)

    def show(self, label: str, done: float | None) -> None:
        """Change the words, and the share of the work that is over if that is known."""
        if self._bars:
            total = None if done is None else 1
            self._bars.update(
                self._bars.task_ids[0], description=label, total=total, completed=done
            )

    def weigh(self, steps: Iterable[Step], size: Callable[[Step], float]) -> Iterator[Step]:
        """Advance by the size of each step, once it is done."""
        for step in steps:
            yield step
            if self._bars:
                self.advance(size(step))

    def track(self, steps: Iterable[Step], label: str) -> Iterator[Step]:
        self.begin(label, len(steps) if isinstance(steps, Collection) else None)
        return self.weigh(steps, lambda _: 1)


def tell_of_compiling() -> None:
    """Say once, even into a pipe, if numba finds no machine code from an earlier run."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                print(_COMPILING, file=sys.stderr, flush=True)

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """The line is wiped at the end of the block. Print nothing inside it."""
    if not sys.stderr.isatty():
        yield Progress(None)
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_interactive,
    ) as line:
        console.show_cursor()  # Ctrl-C leaves no chance to bring it back
        shown = Progress(line)
        shown.begin(label)
        yield shown
