"""The one loop behind every run: stopping, events, signals and saves."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.engine.interrupts import INTERRUPTIONS, Interrupts
from deap_ext.engine.observing.events import Abort, Observers
from deap_ext.engine.search import Search
from deap_ext.engine.tracking.stopping import Limits


class Driver:
    def __init__(
        self, search: Search, limits: Limits, observers: Observers, checkpointer: Checkpointer
    ) -> None:
        self._search, self._status, self._limits = search, search.status, limits
        self._observers, self._checkpointer = observers, checkpointer
        self._interrupts = Interrupts()
        self._saved_evals = self._status.nfev
        self._start = time.monotonic() - self._status.seconds

    def run(self, resumed: bool, begin: Callable[[Search], None] | None = None) -> Any:
        """Run to the end, and return the result. `begin` gives the search its starting points."""
        status, evaluator, checkpointer = self._status, self._search.evaluator, self._checkpointer
        if checkpointer.path is not None or self._observers.listen_to("evaluated"):
            evaluator.look, evaluator.report = self._look, self._observers.evaluated
        with self._interrupts:
            try:
                status.ending = None
                self._observers.run_started(resumed)
                if status.record is not None and status.record.path and not resumed:
                    checkpointer.save(
                        is_last=False
                    )  # or a resume could not know the record as its own
                if begin is not None and not (
                    status.nfev or status.generations or self._search.under_way
                ):
                    self._unbroken(partial(begin, self._search))
                success, message = self._loop()
                self._search.conclude()
                self._observers.evaluated()
                status.ending = success, message
                self._unbroken(checkpointer.save)
                self._interrupts.release()
            except BaseException as error:
                self._interrupts.hold()
                self._rescue(error)
                raise
        if self._status.unlogged:
            self._search.log_partial_generation()
        self._observers.evaluated(everything=True)
        result = self._result(success, message)
        self._observers.run_finished(lambda: result)
        return result

    def advance(self, seconds: float) -> None:
        """Only take steps, as far as the limits allow or for about this long. Islands run so."""
        self._search.evaluator.look = None if seconds == math.inf else lambda: None
        with self._interrupts:
            self._loop(time.monotonic() + seconds)

    def _loop(self, deadline: float = math.inf) -> tuple[bool, str]:
        search, status, interrupts = self._search, self._status, self._interrupts
        is_observed = self._observers.listen_to("generation_finished")
        if message := self._observers.still_end_run():
            return True, message
        while True:
            if status.event_is_due:
                status.event_is_due = False
                if message := self._observers.generation_finished():
                    return not isinstance(message, Abort), str(message)
            between = search.is_asynchronous or not search.under_way
            if verdict := self._limits.verdict(status, between):
                return verdict
            if between:
                self._unbroken(search.propose)
            try:
                interrupts.release()
                search.evaluate(search.evaluator.left)
            finally:
                interrupts.hold()
                is_complete = search.collect_values()
                status.seconds = (now := time.monotonic()) - self._start
            generations = status.generations  # one may take several batches
            if is_complete:
                self._unbroken(search.finish_generation)
            if status.generations > generations:
                status.event_is_due = is_observed
                self._observers.evaluated()
                self._checkpointer.save_generation(interrupts.arrived())
            else:
                self._keep_unfinished()
            interrupts.release()
            if now > deadline:
                return False, "Paused."

    def _look(self) -> None:
        """Keep what the workers have finished so far."""
        self._interrupts.hold()
        self._status.seconds = time.monotonic() - self._start
        if not self._search.collect_values():
            self._keep_unfinished()
        self._interrupts.release()

    def _keep_unfinished(self) -> None:
        if (nfev := self._status.nfev) != self._saved_evals:
            self._observers.evaluated()
            if self._checkpointer.save_within_generation():
                self._saved_evals = nfev

    def _unbroken(self, step: Callable[[], None]) -> None:
        """Take a step during which signals wait, and after whose failure nothing is saved."""
        self._interrupts.hold()
        self._status.is_consistent = False
        step()
        self._status.is_consistent = True

    def _result(self, success: bool, message: str) -> Any:
        self._status.note_progress()
        result = self._status.result(success, message)
        if self._status.trace is not None:  # a toolbox's run returns the logbook
            self._status.logbook.result = result
        return result

    def _rescue(self, error: BaseException) -> None:
        """Save what can be saved, and hand the best point to whoever catches an interruption."""
        status, is_saved = self._status, False

        def attempt(step: Callable[[], None], failed: str) -> bool:
            try:
                step()
            except Exception as failure:
                if str(failure) != str(error):
                    error.add_note(f"{failed} failed too: {failure}")
                return False
            return True

        attempt(self._observers.evaluated, "An observer")
        if status.nfev and status.is_consistent:
            is_saved = attempt(self._checkpointer.save, "The last save")
        if status.nfev:
            attempt(self._search.update_best, "Finding the best point")
            attempt(partial(self._observers.evaluated, everything=True), "An observer")
        is_interruption = isinstance(error, INTERRUPTIONS)
        message = "Interrupted." if is_interruption else f"Ended by {error!r}."
        if status.nfev and is_interruption:
            vars(error).update(result=self._result(False, message), saved=is_saved)
            error.add_note(
                f"So far: {status.headline()}. This exception's `result` holds the rest."
            )
        finish = partial(self._observers.run_finished, partial(self._result, False, message))
        attempt(finish, "An observer")
