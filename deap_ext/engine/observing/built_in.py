"""The observers behind the arguments `callback`, `verbose` and `progress`."""

import inspect
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

from deap_ext.checkpoint.file import read_path
from deap_ext.components.global_random import borrowed_globals
from deap_ext.components.kinds import Observer
from deap_ext.engine.observing.events import Abort, BuiltIn, read_observers
from deap_ext.engine.observing.recorder import Recorder
from deap_ext.engine.options import RunOptions
from deap_ext.engine.search import Search
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import not_allowed
from deap_ext.results.files import read_output

_ALLOWED = "a function of one argument, the result so far, or a list of such functions"
_SECONDS_BETWEEN_UPDATES = 0.1
_FIRST_LINE, _MOST_BETWEEN_LINES = 1.0, 60.0  # seconds; a log gets lines in place of a bar


def observers_for(options: RunOptions, search: Search, limits: Limits) -> list[Observer]:
    """Return all of a run's observers, in the order in which they are told of an event."""
    status = search.status

    def report() -> tuple[float, str]:
        return limits.share_used(status), f"{status.headline()}, {status.nfev:,} evals"

    observers: list[Observer] = [_PrintLogbook(status=status)] if options.verbose else []
    if wants_progress(options.progress) and (options.progress or not options.verbose):
        observers.append(ProgressBar(title=status.provenance["algorithm"], report=report))
    if options.record not in (None, False):
        observers.insert(0, Recorder(path=record_path(options), search=search))
    functions: Any = [] if options.callback is None else options.callback
    if not isinstance(functions, (list, tuple)):
        functions = [functions]
    return [*observers, *read_observers(options.observers), *map(_callback, functions)]


def record_path(options: RunOptions) -> Path | None:
    """Return the record's file; None if it is kept in memory, or not at all."""
    if options.record is None or isinstance(options.record, bool):
        return None
    path = read_output("record", options.record)
    if options.checkpoint and path == read_path("checkpoint", options.checkpoint):
        raise not_allowed("record", options.record, "another file than the checkpoint")
    return path


def wants_progress(progress: bool | None) -> bool:
    if progress not in (None, True, False):
        raise not_allowed("progress", progress, "True, False or None (on a terminal only)")
    return bool(sys.stderr and sys.stderr.isatty()) if progress is None else bool(progress)


class _Callback(BuiltIn):
    function: Any
    by_keyword: bool

    def generation_finished(self, result: Any) -> str | None:
        call = self.function
        try:
            stops = call(intermediate_result=result) if self.by_keyword else call(result)
        except StopIteration:
            stops = True
        return Abort("The callback stopped the run.") if stops else None


def _callback(function: Any) -> Observer:
    if not callable(function):
        raise not_allowed("callback", function, _ALLOWED)
    by_keyword = not _takes(function, None)
    if by_keyword and not _takes(function, intermediate_result=None):
        older = " (SciPy's older callback(xk, convergence) is not supported)"
        raise not_allowed("callback", function, _ALLOWED + older)
    return _Callback(function=function, by_keyword=by_keyword)


def _takes(function: Any, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True


class _PrintLogbook(BuiltIn):
    status: Any

    def generation_finished(self) -> None:
        if (logbook := self.status.logbook).buffindex < len(logbook):
            print(logbook.stream)

    def run_finished(self) -> None:
        self.generation_finished()  # the budget may have cut the last one short


class ProgressBar(BuiltIn):
    """`report` returns the share that is done, and a text to show beside it."""

    title: str
    report: Callable[[], tuple[float, str]]

    def run_started(self) -> None:
        self._bar: Any = None
        self._start = time.monotonic()
        self._due = self._start + _FIRST_LINE
        if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
            return  # a log gets a line now and then
        with borrowed_globals():  # importing rich draws from `random`
            from rich import progress
            from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn(self.title, markup=False),
            progress.BarColumn(bar_width=20),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            redirect_stdout=sys.stdout.isatty(),  # what is printed into a pipe must stay there
        )
        self._task = self._bar.add_task("", total=1.0)
        self._due = 0.0
        self._bar.start()

    def evaluated(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        share, text = self.report()
        if self._bar is None:
            elapsed = now - self._start
            line = f"{self.title} {share:.0%} {timedelta(seconds=round(elapsed))} {text}"
            print(line, file=sys.stderr, flush=True)
            self._due = now + min(elapsed, _MOST_BETWEEN_LINES)
        else:
            self._bar.update(self._task, completed=share, description=text)
            self._due = now + _SECONDS_BETWEEN_UPDATES

    def run_finished(self) -> None:
        if hasattr(self, "_bar"):  # an observer before it may have refused to start
            self._due = 0.0
            try:
                self.evaluated()
            finally:
                if self._bar is not None:
                    self._bar.stop()
