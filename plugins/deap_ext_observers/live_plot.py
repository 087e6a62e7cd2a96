"""The run's plot, drawn again as it goes on."""

import importlib.util
import io
import os
import sys
import time
from pathlib import Path
from typing import Any

import deap_ext
from deap_ext import Context, Field

_FORMATS = (".png", ".svg", ".pdf")
_PAUSE_PER_SECOND_OF_DRAWING = 4  # so that drawing takes at most a fifth of the run's time


class LivePlot(deap_ext.Observer):
    """Draws the run's plot every few seconds: to a file, or in a notebook's cell."""

    path: Path | None = Field(
        default=None, description="A .png, .svg or .pdf file. None is the cell, or else run.png."
    )
    every: float = Field(default=3.0, ge=0, description="The seconds between two drawings.")

    def check(self, context: Context) -> None:
        if importlib.util.find_spec("matplotlib") is None:
            raise ImportError('live_plot needs matplotlib: pip install "deap-ext[plot]"')
        path = self.path and self.path.expanduser()
        if path and (path.suffix.lower() not in _FORMATS or not path.parent.is_dir()):
            raise ValueError(
                f"path={str(self.path)!r} is not allowed: it must end in {', '.join(_FORMATS)}, "
                "in an existing folder."
            )

    def run_started(self) -> None:
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        self._is_in_cell = self.path is None and hasattr(shell, "kernel")
        self._file = (self.path or Path("run.png")).expanduser().absolute()
        self._display: Any = None
        self._due = 0.0

    def generation_finished(self, result: Any) -> None:
        if (start := time.monotonic()) >= self._due:
            self._draw(result)
            pause = _PAUSE_PER_SECOND_OF_DRAWING * (time.monotonic() - start)
            self._due = time.monotonic() + max(self.every, pause) * bool(self.every)

    def run_finished(self, result: Any) -> None:
        if result.logbook:
            self._draw(result)

    def _draw(self, result: Any) -> None:
        result.plot().savefig(picture := io.BytesIO(), format=self._file.suffix[1:].lower())
        if self._is_in_cell:
            notebook = importlib.import_module("IPython.display")
            image = notebook.Image(picture.getvalue())
            if self._display is None:
                self._display = notebook.display(image, display_id=True)
            else:
                self._display.update(image)
        else:  # by renaming, so that a viewer never reads half a picture
            (partial := self._file.with_name(f".{self._file.name}")).write_bytes(picture.getvalue())
            os.replace(partial, self._file)
