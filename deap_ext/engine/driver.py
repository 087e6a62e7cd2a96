"""The one loop behind every run: stopping, events, signals and saves."""

import time
from collections.abc import Callable
from typing import Any

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.engine.events import Abort, Observers
from deap_ext.engine.interrupts import INTERRUPTIONS, Interrupts
from deap_ext.engine.search import Search
from deap_ext.engine.stopping import Limits


class Driver:
    def __init__(
        self, search: Search, limits: Limits, observers: Observers, checkpointer: Checkpointer
    ) -> None:
        self._search, self._status, self._limits = search, search.status, limits
        self._observers, self._checkpointer = observers, checkpointer
        self._interrupts = Interrupts()

    def run(self, resumed: bool) -> Any:
        """Run to the end, and return the result."""
        with self._interrupts:
            try:
                self._observers.run_started(resumed)
                success, message = self._loop()
                self._search.conclude()
                self._unbroken(self._checkpointer.save)
                self._interrupts.release()
            except BaseException as error:
                self._interrupts.hold()
                self._rescue(error)
                raise
        if self._status.unlogged:
            self._search.log_partial_generation()
        result = self._result(success, message)
        self._observers.run_finished(lambda: result)
        return result

    def advance(self) -> None:
        """Only take the steps, as far as the limits allow. An island is run in this way."""
        with self._interrupts:
            self._loop()

    def _loop(self) -> tuple[bool, str]:
        search, status, interrupts = self._search, self._status, self._interrupts
        start = time.monotonic() - status.seconds
        is_observed = self._observers.listen_to("generation_finished")
        while True:
            if status.event_is_due:
                status.event_is_due = False
                if message := self._observers.generation_finished():
                    return not isinstance(message, Abort), str(message)
            if verdict := self._limits.verdict(status, between := not search.under_way):
                return verdict
            if between:
                self._unbroken(search.propose)
            try:
                interrupts.release()
                search.evaluate(search.evaluator.left)
            finally:
                interrupts.hold()
                is_complete = search.collect_values()
                status.seconds = time.monotonic() - start
            if is_complete:
                self._unbroken(search.finish_generation)
                status.event_is_due = is_observed
                self._checkpointer.save_if_due(interrupts.arrived())
            interrupts.release()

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
        if status.nfev and status.is_consistent:
            try:
                self._checkpointer.save()
                is_saved = True
            except Exception as failure:
                error.add_note(f"The last save failed too: {failure}")
        is_interruption = isinstance(error, INTERRUPTIONS)
        message = "Interrupted." if is_interruption else f"Ended by {error!r}."
        if status.nfev and is_interruption:
            self._search.update_best()
            vars(error).update(result=self._result(False, message), saved=is_saved)
            error.add_note(
                f"So far: {status.headline()}. This exception's `result` holds the rest."
            )
        try:
            self._observers.run_finished(lambda: self._result(False, message))
        except Exception as failure:
            error.add_note(f"An observer failed too, as the run ended: {failure!r}")
