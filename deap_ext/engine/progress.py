"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from deap_ext.components.global_random import borrowed_globals
from deap_ext.errors import not_allowed

Report = Callable[[], tuple[float, str]]

_SECONDS_BETWEEN_UPDATES = 0.1


def wants_progress(progress: bool | None) -> bool:
    if progress not in (None, True, False):
        raise not_allowed("progress", progress, "True, False or None (on a terminal only)")
    return bool(sys.stderr and sys.stderr.isatty()) if progress is None else bool(progress)


@contextmanager
def progress_bar(shown: bool, title: str, report: Report) -> Iterator[Callable[[], None]]:
    """Yield a function to call often. `report` returns the share done and a status text."""
    if not shown:
        yield lambda: None
        return
    with borrowed_globals():  # importing rich draws from `random`
        from rich import progress
        from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn(title, markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        redirect_stdout=sys.stdout.isatty(),  # what is printed into a pipe must stay there
    )
    task, due = bar.add_task("", total=1.0), 0.0

    def update(always: bool = False) -> None:
        nonlocal due
        if always or time.monotonic() >= due:
            share, status = report()
            bar.update(task, completed=share, description=status)
            due = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    with bar:
        yield update
        update(always=True)
