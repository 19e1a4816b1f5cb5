"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Advance = Callable[[int], None]
_SECONDS_BETWEEN_LINES = 5


def unreported(steps: int) -> None:
    """The `Advance` of a caller who does not watch."""


@contextmanager
def progress(label: str, total: int) -> Iterator[Advance]:
    if sys.stderr.isatty():
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda steps: bar.advance(task, steps)
        return

    done, next_line = 0, 0.0

    def advance(steps: int) -> None:
        nonlocal done, next_line
        done += steps
        if time.monotonic() >= next_line or (steps and done >= total):
            print(f"{label}: {done:,}/{total:,}", file=sys.stderr, flush=True)
            next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

    yield advance


@contextmanager
def percent_progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show progress for work that learns its size as it goes. Yields `watch(done, total)`."""
    with progress(label, 100) as advance:
        shown = 0

        def watch(done: int, total: int) -> None:
            nonlocal shown
            percent = 100 * done // total
            advance(percent - shown)
            shown = percent

        yield watch
