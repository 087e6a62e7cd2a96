"""The one loop behind every run: stopping, callbacks, progress, signals and checkpoints."""

import inspect
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.engine.interrupts import INTERRUPTIONS, Interrupts
from deap_ext.engine.progress import progress_bar, wants_progress
from deap_ext.engine.search import Search
from deap_ext.engine.stopping import Limits
from deap_ext.errors import not_allowed

Callback: TypeAlias = Callable[..., object]


class Driver:
    def __init__(
        self,
        limits: Limits,
        callback: Callback | None,
        progress: bool | None,
        checkpointer: Checkpointer,
    ) -> None:
        self._limits, self._checkpointer = limits, checkpointer
        self._stops, self._shown = read_callback(callback), wants_progress(progress)
        self._whole = True  # whether the search's state is fit to be saved

    def run(self, search: Search) -> Any:
        tally = search.tally

        def report() -> tuple[float, str]:
            return self._limits.share_used(tally), f"{tally.status()}, {tally.nfev:,} evals"

        with Interrupts() as interrupts:
            try:
                with progress_bar(self._shown, search.provenance["algorithm"], report) as update:
                    success, message = self._loop(search, interrupts, update)
                    left = self._limits.left(tally)
                    search.conclude(left, left is None and self._limits.max_time is None)
                self._unbroken(lambda: self._checkpointer.save(search.dump), interrupts)
                interrupts.release()
            except BaseException as error:
                interrupts.hold()
                self._rescue(search, error)
                raise
        if tally.unlogged:
            search.abandon()
        return search.result(success, message)

    def _loop(
        self, search: Search, interrupts: Interrupts, update: Callable[[], None]
    ) -> tuple[bool, str]:
        tally = search.tally
        start = time.monotonic() - tally.seconds
        while True:
            if tally.callback_is_due:
                tally.callback_is_due = False
                if self._stops and self._stops(tally.result(False, "Running.", search.provenance)):
                    return False, "The callback stopped the run."
            if verdict := self._limits.verdict(tally, between := not search.under_way):
                return verdict
            if between:
                self._unbroken(search.propose, interrupts)
            try:
                interrupts.release()
                search.evaluate(search.evaluator.left)
            finally:
                interrupts.hold()
                complete = search.absorb()
                tally.seconds = time.monotonic() - start
            if complete:
                self._unbroken(search.accept, interrupts)
                tally.callback_is_due = self._stops is not None
                self._checkpointer.save_if_due(search.dump, interrupts.arrived())
            interrupts.release()
            update()

    def _unbroken(self, step: Callable[[], None], interrupts: Interrupts) -> None:
        interrupts.hold()
        self._whole = False
        step()
        self._whole = True

    def _rescue(self, search: Search, error: BaseException) -> None:
        """Save what can be saved, and hand the best point to whoever catches an interruption."""
        tally = search.tally
        if not tally.nfev:
            return
        saved = False
        if self._whole:
            try:
                self._checkpointer.save(search.dump)
                saved = True
            except Exception as failure:
                error.add_note(f"The last save failed too: {failure}")
        if isinstance(error, INTERRUPTIONS):
            search.settle()
            result = search.result(False, "Interrupted.")
            vars(error).update(result=result, saved=saved)
            error.add_note(f"So far: {tally.status()}. This exception's `result` holds the rest.")


_ALLOWED = "a function of one argument, the result so far"


def read_callback(callback: Callback | None) -> Callable[[Any], bool] | None:
    """Return a function of the result so far that says whether to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise not_allowed("callback", callback, _ALLOWED)
    by_keyword = not _takes(callback, None)
    if by_keyword and not _takes(callback, intermediate_result=None):
        older = " (SciPy's older callback(xk, convergence) is not supported)"
        raise not_allowed("callback", callback, _ALLOWED + older)

    def stops(result: Any) -> bool:
        try:
            return bool(callback(intermediate_result=result) if by_keyword else callback(result))
        except StopIteration:
            return True

    return stops


def _takes(function: Callback, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True
