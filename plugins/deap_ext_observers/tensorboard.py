"""The logbook's numbers, for TensorBoard."""

import importlib.util
import time
from numbers import Real
from pathlib import Path
from typing import Any

import deap_ext
from deap_ext import Context, Field


class TensorBoard(deap_ext.Observer):
    """Writes each number of the logbook as a scalar for TensorBoard, with the generation as step.

    It needs the extra `tensorboard`. An island's numbers are named as in `island_0/best`.
    """

    folder: Path = Field(default=Path("runs"), description="For `tensorboard --logdir`.")

    def check(self, context: Context) -> None:
        if importlib.util.find_spec("tensorboardX") is None:
            raise ImportError('tensorboard needs tensorboardX: pip install "deap-ext[tensorboard]"')

    def run_started(self, resumed: bool, context: Context) -> None:
        # A killed run may have written generations that its checkpoint lacks. Those are hidden.
        purged = context.state.get("next step", 0) if resumed else None
        writer = importlib.import_module("tensorboardX").SummaryWriter
        suffix = f".{time.time_ns()}"  # its own file names tell only whole seconds apart
        folder = str(self.folder.expanduser())
        self._writer = writer(folder, purge_step=purged, flush_secs=5, filename_suffix=suffix)

    def generation_finished(self, result: Any, context: Context) -> None:
        for row in result.generations(context.state.get("rows", 0)):
            step, island = row.pop("gen"), row.pop("island", None)
            for name, value in row.items():
                if isinstance(value, Real):
                    tag = name if island is None else f"island_{island}/{name}"
                    self._writer.add_scalar(tag, float(value), step)
            context.state.update({"rows": len(result.logbook), "next step": step + 1})

    def run_finished(self, result: Any, context: Context) -> None:
        if hasattr(self, "_writer"):
            with self._writer:
                self.generation_finished(result, context)
