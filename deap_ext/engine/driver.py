"""The one loop behind `minimize` and `evolve`: stopping, callbacks, progress and checkpoints."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from deap_ext.engine.checkpoint import Checkpointer
from deap_ext.engine.interrupts import Interrupts
from deap_ext.engine.progress import progress_bar, wants_progress
from deap_ext.engine.result import Result
from deap_ext.engine.stopping import Limits
from deap_ext.engine.tally import Tally
from deap_ext.errors import not_allowed
from deap_ext.mechanics.arrays import State

Callback = Callable[[Result], object]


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

    def abandon(self) -> None:
        """Log an incomplete generation, at the very end of a run."""

    def dump(self) -> State:
        """Return everything that a resume needs."""


@dataclass
class Driver:
    limits: Limits
    callback: Callback | None
    progress: bool | None
    checkpointer: Checkpointer

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise not_allowed("callback", self.callback, "a function of the result so far")
        self._shown = wants_progress(self.progress)
        self._whole = True  # whether the stepper's state is fit to be saved

    def run(self, stepper: Stepper) -> Result:
        tally = stepper.tally

        def report() -> tuple[float, str]:
            return self.limits.share_used(tally), f"best {tally.fun:.7g}, {tally.nfev:,} evals"

        with Interrupts() as interrupts:
            try:
                with progress_bar(self._shown, stepper.provenance["algorithm"], report) as update:
                    success, message = self._loop(stepper, interrupts, update)
            except BaseException as error:
                interrupts.hold()
                self._rescue(stepper, error)
                raise
            interrupts.hold()
            self.checkpointer.save(stepper.dump)
        if tally.unlogged:
            stepper.abandon()
        return tally.result(success, message, stepper.provenance)

    def _loop(
        self, stepper: Stepper, interrupts: Interrupts, update: Callable[[], None]
    ) -> tuple[bool, str]:
        tally, limits = stepper.tally, self.limits
        start = time.monotonic() - tally.seconds
        while (verdict := limits.verdict(tally, not stepper.under_way)) is None:
            if not stepper.under_way:
                self._unbroken(stepper.propose, interrupts)
            most = None if limits.max_evals is None else limits.max_evals - tally.nfev
            try:
                interrupts.release()
                stepper.evaluate(most)
            finally:
                interrupts.hold()
                complete = stepper.absorb()
                tally.seconds = time.monotonic() - start
            if complete:
                self._unbroken(stepper.accept, interrupts)
                self.checkpointer.save_if_due(stepper.dump)
            interrupts.release()
            update()
            if complete and self.callback is not None:  # noqa: SIM102
                if self.callback(tally.result(False, "Running.", stepper.provenance)):
                    return False, "The callback stopped the run."
        return verdict

    def _unbroken(self, step: Callable[[], None], interrupts: Interrupts) -> None:
        interrupts.hold()
        self._whole = False
        step()
        self._whole = True

    def _rescue(self, stepper: Stepper, error: BaseException) -> None:
        """Save what can be saved, and hand the best point to whoever catches a Ctrl-C."""
        tally = stepper.tally
        if not tally.nfev:
            return
        if self._whole:
            try:
                self.checkpointer.save(stepper.dump)
            except Exception as failure:
                error.add_note(f"The last save failed too: {failure}")
        if isinstance(error, KeyboardInterrupt):
            vars(error)["result"] = tally.result(False, "Interrupted.", stepper.provenance)
            error.add_note(
                f"Best so far: {tally.fun!r} at {tally.x}. This exception's `result` holds it."
            )
