"""The observers behind the arguments `callback`, `verbose` and `progress`."""

import inspect
import sys
import time
from collections.abc import Callable
from typing import Any

from deap_ext.components.global_random import borrowed_globals
from deap_ext.components.kinds import Observer
from deap_ext.engine.events import Abort, BuiltIn, read_observers
from deap_ext.engine.options import RunOptions
from deap_ext.engine.status import RunStatus
from deap_ext.engine.stopping import Limits
from deap_ext.errors import not_allowed

_ALLOWED = "a function of one argument, the result so far, or a list of such functions"
_SECONDS_BETWEEN_UPDATES = 0.1


def observers_for(options: RunOptions, status: RunStatus, limits: Limits) -> list[Observer]:
    """Return all of a run's observers, in the order in which they are told of an event."""

    def report() -> tuple[float, str]:
        return limits.share_used(status), f"{status.headline()}, {status.nfev:,} evals"

    observers: list[Observer] = [_PrintLogbook(status=status)] if options.verbose else []
    if wants_progress(options.progress) and (options.progress or not options.verbose):
        observers.append(ProgressBar(title=status.provenance["algorithm"], report=report))
    given = options.callback
    functions = given if isinstance(given, (list, tuple)) else [] if given is None else [given]
    return [*observers, *read_observers(options.observers), *map(_callback, functions)]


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
        self._task, self._due = self._bar.add_task("", total=1.0), 0.0
        self._bar.start()

    def generation_finished(self) -> None:
        if time.monotonic() >= self._due:
            share, text = self.report()
            self._bar.update(self._task, completed=share, description=text)
            self._due = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    def run_finished(self) -> None:
        self._due = 0.0
        try:
            self.generation_finished()
        finally:
            self._bar.stop()
