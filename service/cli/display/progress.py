"""Progress and remarks, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from service.cli.failure import printable
from service.cli.request import Json

ShowProgress = Callable[[str, float | None], None]

_LOG_SECONDS = 5.0


def announce(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[ShowProgress]:
    """Give `show(text, fraction)`: a live bar on a terminal, and elsewhere a line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        text_column = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn(), text_column, BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=None)

            def draw(text: str, fraction: float | None) -> None:
                total = None if fraction is None else 1
                bar.update(task, description=printable(text), total=total, completed=fraction)

            yield draw
        return
    last_line = time.monotonic()

    def log(text: str, _fraction: float | None) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _LOG_SECONDS:
            last_line = time.monotonic()
            announce(text)

    yield log


def show_search(show: ShowProgress, progress: Json) -> None:
    if total := progress.get("members_total"):
        show(f"Solving: {progress['members_done']:,} of {total:,} members", progress["fraction"])
        return
    best = "" if progress["best"] is None else f", best {progress['best']:.6g}"
    show(f"Solving: generation {progress['generation']}{best}", progress["fraction"])
