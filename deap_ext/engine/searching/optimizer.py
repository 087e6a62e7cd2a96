"""Ask and tell, for those who run the loop themselves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.engine.evaluating.constraints import is_truth
from deap_ext.engine.evaluating.values import read_values
from deap_ext.engine.running.front_tally import DEFAULT_KEEP
from deap_ext.engine.running.stopping import IDLE_GENERATIONS
from deap_ext.engine.saving.checkpointer import restore
from deap_ext.engine.saving.file import CheckpointFile, FilePath, is_checkpoint, read_path
from deap_ext.engine.searching.search import Search
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.layout import rebuilt
from deap_ext.mechanics.numbers import as_floats
from deap_ext.mechanics.seeding import Seed, seed_or_rng
from deap_ext.mechanics.space import Space
from deap_ext.registry.building import Spec


class Optimizer:
    """An algorithm that hands out points and is told their values.

    The arguments are `minimize`'s. With `objectives` and `keep`, as in `pareto`, it searches for
    a front.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: Spec = "auto",
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        f0: Any = None,
        seed: Seed = None,
        rng: Seed = None,
        integrality: Any = None,
        maximize: bool = False,
        objectives: int | Sequence[str] | None = None,
        keep: int = DEFAULT_KEEP,
        noisy: bool = False,
        batch: int | None = None,
    ) -> None:
        if maximize and objectives is not None:
            raise not_allowed("maximize", maximize, 'left out; write "max" in objectives')
        self._search = Search(
            bounds,
            algorithm=algorithm,
            options=options,
            x0=x0,
            f0=f0,
            seed=seed_or_rng(seed, rng),
            integrality=integrality,
            maximize=maximize,
            noisy=noisy,
            batch=batch,
            objectives=objectives,
            keep=keep,
        )
        self._search.settings["written by"] = "Optimizer"

    def ask(self) -> Any:
        """Return the points to evaluate: the same until `tell`, and none if nothing is new.

        They are the rows of an `(n, d)` array or, for a space of variables, a list.
        """
        return self._search.space.points(self._waiting())

    def tell(self, values: Any, violations: Any = None) -> None:
        """Give each point's value and any `g(x)`, as `(n,)` or `(n, m)`, where <= 0 is met."""
        search = self._search
        n = len(search.waiting)
        if not n:
            if self._is_over and not np.size(values):
                return
            raise RuntimeError("No points are waiting for values. Call ask() before tell().")
        if violations is not None and np.array_equal(as_floats(values), search.waiting):  # type: ignore[arg-type]
            raise ValueError(
                "tell() was given the points themselves as `values`. It takes only their values, "
                "in the order of ask(): tell(values), or tell(values, violations)."
            )
        values, margins = (
            read_values("The argument `values`", values, n, search.run.objectives),
            None,
        )
        if violations is not None:
            table = None if is_truth(violations) else as_floats(violations)
            if table is None or table.ndim not in (1, 2) or len(table) != n:
                raise not_allowed("violations", violations, f"numbers of shape ({n},) or ({n}, m)")
            margins = table.reshape(n, -1)
        search.supply(values, margins)
        search.accept()

    def result(self) -> Any:
        """Return the best point so far as a `Result` or, with `objectives`, the `Front`."""
        tally = self._search.tally
        if tally.x is None:
            raise RuntimeError("There is no result before the first tell().")
        return tally.result(True, f"{tally.nfev} evaluations so far.", self._search.provenance)

    @property
    def _is_over(self) -> bool:
        return self._search.tally.exhausted or self._search.tally.idle >= IDLE_GENERATIONS

    def _waiting(self) -> Array:
        search = self._search
        while not len(search.waiting) and not self._is_over:
            if search.under_way:
                search.accept()
            else:
                search.propose()
        return search.waiting

    def save(self, path: FilePath) -> None:
        """Write the whole state to `path`. An optimizer's checkpoint is replaced; no other file."""
        file = CheckpointFile(read_path("path", path))
        if file.path.exists() and file.path.stat().st_size:
            writer = file.read()["settings"]["written by"] if is_checkpoint(file.path) else None
            if writer != "Optimizer":
                raise CheckpointError(
                    f"{file.path} exists, and is not a deap-ext checkpoint of an Optimizer. "
                    "The file is left as it is."
                )
        file.write(self._search.dump())

    @classmethod
    def load(
        cls, path: FilePath, *, algorithm: Spec | None = None, bounds: Any = None
    ) -> "Optimizer":
        """Return a saved optimizer.

        Pass `algorithm` again if it has unregistered parts, and `bounds` if a `Choice` or a
        `Permutation` holds objects other than numbers, strings and tuples of them.
        """
        saved = CheckpointFile(file := read_path("path", path)).read()
        settings = saved.get("settings", {})
        if (writer := settings.get("written by")) != "Optimizer":
            raise CheckpointError(f"{file} was written by {writer}. Resume it there.")
        if bounds is None and (bounds := settings.get("bounds")) is None:  # noqa: SIM102
            if (bounds := rebuilt(settings["variables"])) is None:
                raise CheckpointError(
                    f"{file} has variables that hold objects of your own, which it cannot store. "
                    "Give the space again: Optimizer.load(path, bounds=space)."
                )
        options = {k.removeprefix("option "): v for k, v in settings.items() if k[:7] == "option "}
        names = ("f0", "seed", "integrality", "maximize", "noisy", "batch", "objectives", "keep")
        given = {name: settings[name] for name in names if settings.get(name) is not None}
        if settings["x0"] is not None:
            rows, layout = np.array(settings["x0"]), Space(bounds).layout
            given["x0"] = rows if layout is None else list(map(layout.point_of_linear, rows))
        optimizer = cls(
            bounds,
            algorithm=settings["algorithm"] if algorithm is None else algorithm,
            options=options if algorithm is None or isinstance(algorithm, (str, type)) else None,
            **given,
        )
        search = optimizer._search
        restore(file, saved, search.settings, search.is_optional, search.load)
        return optimizer
