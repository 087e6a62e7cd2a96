"""The one loop behind every run: stopping, callbacks, progress, signals and checkpoints."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from deap_ext.engine.running.callbacks import Callback, read_callback
from deap_ext.engine.running.interrupts import INTERRUPTIONS, Interrupts
from deap_ext.engine.running.progress import progress_bar, wants_progress
from deap_ext.engine.running.stopping import Limits
from deap_ext.engine.running.tally import Tally
from deap_ext.engine.saving.checkpointer import Checkpointer
from deap_ext.mechanics.arrays import State


class Stepper(Protocol):
    """A search, cut into the steps between which its state can be saved."""

    tally: Tally
    provenance: State

    @property
    def under_way(self) -> bool:
        """Whether a generation is proposed and not yet accepted."""

    def propose(self) -> None:
        """Make the next generation."""

    def evaluate(self, most: int | None) -> None:
        """Evaluate at most this many of its members. This may be cut off at any point."""

    def absorb(self) -> bool:
        """Count what was evaluated, and say whether the generation is complete."""

    def accept(self) -> None:
        """Finish and log a complete generation."""

    def conclude(self, left: int | None, generations_only: bool) -> None:
        """Do what remains once the search has stopped, within the evaluations that are `left`."""

    def settle(self) -> None:
        """Let the best point take in every evaluation, at the very end of a run."""

    def abandon(self) -> None:
        """Log an incomplete generation, at the very end of a run."""

    def dump(self) -> State:
        """Return everything that a resume needs."""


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
        self._whole = True  # whether the stepper's state is fit to be saved

    def run(self, stepper: Stepper) -> Any:
        tally = stepper.tally

        def report() -> tuple[float, str]:
            return self._limits.share_used(tally), f"{tally.status()}, {tally.nfev:,} evals"

        with Interrupts() as interrupts:
            try:
                with progress_bar(self._shown, stepper.provenance["algorithm"], report) as update:
                    success, message = self._loop(stepper, interrupts, update)
                    left = self._limits.left(tally)
                    stepper.conclude(left, left is None and self._limits.max_time is None)
                self._unbroken(lambda: self._checkpointer.save(stepper.dump), interrupts)
                interrupts.release()
            except BaseException as error:
                interrupts.hold()
                self._rescue(stepper, error)
                raise
        if tally.unlogged:
            stepper.abandon()
        return tally.result(success, message, stepper.provenance)

    def _loop(
        self, stepper: Stepper, interrupts: Interrupts, update: Callable[[], None]
    ) -> tuple[bool, str]:
        tally, limits = stepper.tally, self._limits
        start = time.monotonic() - tally.seconds
        while (verdict := limits.verdict(tally, between := not stepper.under_way)) is None:
            if between:
                self._unbroken(stepper.propose, interrupts)
            left = limits.left(tally)
            most = left and max(0, left - limits.reserved)
            try:
                interrupts.release()
                stepper.evaluate(most)
            finally:
                interrupts.hold()
                complete = stepper.absorb()
                tally.seconds = time.monotonic() - start
            if complete:
                self._unbroken(stepper.accept, interrupts)
                self._checkpointer.save_if_due(stepper.dump, interrupts.arrived())
            interrupts.release()
            update()
            if complete and self._stops is not None:  # noqa: SIM102
                if self._stops(tally.result(False, "Running.", stepper.provenance)):
                    return False, "The callback stopped the run."
        return verdict

    def _unbroken(self, step: Callable[[], None], interrupts: Interrupts) -> None:
        interrupts.hold()
        self._whole = False
        step()
        self._whole = True

    def _rescue(self, stepper: Stepper, error: BaseException) -> None:
        """Save what can be saved, and hand the best point to whoever catches an interruption."""
        tally = stepper.tally
        if not tally.nfev:
            return
        saved = False
        if self._whole:
            try:
                self._checkpointer.save(stepper.dump)
                saved = True
            except Exception as failure:
                error.add_note(f"The last save failed too: {failure}")
        if isinstance(error, INTERRUPTIONS):
            stepper.settle()
            result = tally.result(False, "Interrupted.", stepper.provenance)
            vars(error).update(result=result, saved=saved)
            error.add_note(f"So far: {tally.status()}. This exception's `result` holds the rest.")
