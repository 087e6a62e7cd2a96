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
    """Takes a search's steps. Signals get through only while it evaluates, and between steps."""

    def __init__(
        self, search: Search, limits: Limits, observers: Observers, checkpointer: Checkpointer
    ) -> None:
        self._search, self._status, self._limits = search, search.status, limits
        self._observers, self._checkpointer = observers, checkpointer
        self._interrupts = Interrupts()
        self._saved_evals = self._status.nfev
        self._known_of_objective = self._what_is_known()
        self._start = time.monotonic() - self._status.seconds

    def run(self, resumed: bool, begin: Callable[[Search], None] | None = None) -> Any:
        """Run to the end, and return the result. `begin` gives the search its starting points."""
        search, status, observers = self._search, self._status, self._observers
        if self._checkpointer.path is not None or observers.listen_to("evaluated"):
            search.evaluator.on_progress = self._collect_meanwhile
            search.evaluator.report = observers.evaluated
        with self._interrupts:
            try:
                self._begin(resumed, begin)
                success, message = self._loop()
                search.evaluator.abandon()  # an asynchronous run may have points on its workers
                search.conclude()
                observers.evaluated()
                status.ending = success, message
                self._atomically(self._checkpointer.save)
                self._interrupts.release()
            except BaseException as error:
                self._interrupts.hold()
                self._end_after_error(error)
                raise
        if status.unlogged:
            search.log_partial_generation()
        observers.evaluated(everything=True)
        result = self._result(success, message)
        observers.run_finished(lambda: result)
        return result

    def advance(self, seconds: float) -> None:
        """Only take steps, as far as the limits allow or for about this long. Islands run so."""
        # With any `on_progress`, the evaluator pauses within a long batch.
        self._search.evaluator.on_progress = None if seconds == math.inf else lambda: None
        with self._interrupts:
            self._loop(time.monotonic() + seconds)

    def _begin(self, resumed: bool, begin: Callable[[Search], None] | None) -> None:
        status = self._status
        status.ending = None
        self._observers.run_started(resumed)
        if status.record is not None and status.record.path and self._checkpointer.path:
            self._search.evaluator.reports_each = True
            if not status.record.size:
                # Without this save, a resume could not recognise the record's file as its own.
                self._checkpointer.save(is_last=False)
        has_begun = status.nfev or status.generations or self._search.under_way
        if begin is not None and not has_begun:
            self._atomically(partial(begin, self._search))

    def _loop(self, deadline: float = math.inf) -> tuple[bool, str]:
        """Take steps until something ends the run, and return its success and its message."""
        search, status, interrupts = self._search, self._status, self._interrupts
        is_observed = self._observers.listen_to("generation_finished")
        if message := self._observers.repeat_stop_check():
            return True, message
        while True:
            if status.event_is_due:
                status.event_is_due = False
                if message := self._observers.generation_finished():
                    return not isinstance(message, Abort), str(message)
            may_propose = search.is_asynchronous or not search.under_way
            if verdict := self._limits.verdict(status, may_propose):
                return verdict
            if may_propose:
                self._atomically(search.propose)
            try:
                interrupts.release()
                search.evaluate(search.evaluator.left)
            finally:
                interrupts.hold()
                is_complete = search.collect_values()
                now = time.monotonic()
                status.seconds = now - self._start
            generations = status.generations  # a search may count several batches as one
            if is_complete:
                self._atomically(search.finish_generation)
            if status.generations > generations:
                status.event_is_due = is_observed
                self._observers.evaluated()
                has_learnt = self._has_learnt_of_objective()
                self._checkpointer.save_generation(interrupts.arrived() or has_learnt)
            else:
                self._save_unfinished()
            interrupts.release()
            if now > deadline:
                return False, "Paused."

    def _collect_meanwhile(self) -> None:
        """While a batch is being evaluated, take in and save the values that have come."""
        self._interrupts.hold()
        self._status.seconds = time.monotonic() - self._start
        if not self._search.collect_values():
            self._save_unfinished()
        self._interrupts.release()

    def _save_unfinished(self) -> None:
        """Report an unfinished generation's new evaluations, and save them if a save is due."""
        if (nfev := self._status.nfev) != self._saved_evals:
            self._observers.evaluated()
            if self._checkpointer.save_within_generation(self._has_learnt_of_objective()):
                self._saved_evals = nfev

    def _has_learnt_of_objective(self) -> bool:
        """Return True, once, for what a resume must know before it may use the record's rows."""
        if not self._search.evaluator.reports_each:
            return False
        before, self._known_of_objective = self._known_of_objective, self._what_is_known()
        return before != self._known_of_objective

    def _what_is_known(self) -> tuple[bool | None, ...]:
        evaluator = self._search.evaluator
        return evaluator.awaits_first_point, evaluator.has_side_effects, evaluator.returns_tuples

    def _atomically(self, step: Callable[[], None]) -> None:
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

    def _end_after_error(self, error: BaseException) -> None:
        """Save what can be saved, and hand the best point to whoever catches an interruption."""
        status = self._status

        def attempt(step: Callable[[], None], description: str) -> bool:
            try:
                step()
            except Exception as failure:
                if str(failure) != str(error):
                    error.add_note(f"{description} failed too: {failure}")
                return False
            return True

        attempt(self._observers.evaluated, "An observer")
        is_saved = False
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
