"""Ask and tell, for those who run the loop themselves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, is_checkpoint, read_path
from deap_ext.components.draws import Seed, seed_or_rng
from deap_ext.engine.constraints import is_truth
from deap_ext.engine.front import DEFAULT_KEEP
from deap_ext.engine.resuming import restore
from deap_ext.engine.row_search import RowSearch
from deap_ext.engine.saving import RowSaver
from deap_ext.engine.values import read_values
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.registry.building import Spec
from deap_ext.space.arrays import as_floats
from deap_ext.space.layout import rebuilt
from deap_ext.space.space import Space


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
        self._search = RowSearch(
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
        is_limited = batch is not None and self._search.algorithm.fills_batch
        self._most_at_once = self._search.env.batch if is_limited else None

    def ask(self) -> Any:
        """Return the points to evaluate: the same until `tell`, and none if nothing is new.

        They are the rows of an `(n, d)` array or, for a space of variables, a list.
        """
        return self._search.space.points(self._search.next_points()[: self._most_at_once])

    def tell(self, values: Any, violations: Any = None) -> None:
        """Give each point's value and any `g(x)`, as `(n,)` or `(n, m)`, where <= 0 is met."""
        search = self._search
        n = len(asked := search.waiting[: self._most_at_once])
        if not n:
            if search.is_over and not np.size(values):
                return
            raise RuntimeError("No points are waiting for values. Call ask() before tell().")
        # With as many objectives as variables, the values may well be the variables.
        is_mistakable = violations is not None and not 1 < search.env.objectives == asked.shape[1]
        if is_mistakable and np.array_equal(as_floats(values), asked):  # type: ignore[arg-type]
            raise ValueError(
                "tell() was given the points themselves as `values`. It takes only their values, "
                "in the order of ask(): tell(values), or tell(values, violations)."
            )
        values = read_values("The argument `values`", values, n, search.env.objectives)
        margins = None
        if violations is not None:
            table = None if is_truth(violations) else as_floats(violations)
            if table is None or table.ndim not in (1, 2) or len(table) != n:
                error = not_allowed(
                    "violations", violations, f"numbers of shape ({n},) or ({n}, m)"
                )
                hint = " If True means feasible, write np.where(feasible, 0.0, 1.0)."
                raise ValueError(f"{error}{hint * is_truth(violations)}")
            margins = table.reshape(n, -1)
        search.tell(values, margins)

    def result(self) -> Any:
        """Return the best point so far as a `Result` or, with `objectives`, the `Front`."""
        return self._search.result_so_far()

    def save(self, path: FilePath, *, allow_pickle: bool = False) -> None:
        """Write the whole state to `path`. An optimizer's checkpoint is replaced; no other file."""
        file = CheckpointFile(read_path("path", path), Classes((), allow_pickle))
        if file.path.exists() and file.path.stat().st_size:
            writer = file.read()["settings"]["written by"] if is_checkpoint(file.path) else None
            if writer != "Optimizer":
                raise CheckpointError(
                    f"{file.path} exists, and is not a deap-ext checkpoint of an Optimizer. "
                    "The file is left as it is."
                )
        file.write(RowSaver(self._search).dump() | {"most at once": self._most_at_once})

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        algorithm: Spec | None = None,
        bounds: Any = None,
        allow_pickle: bool = False,
    ) -> "Optimizer":
        """Return a saved optimizer.

        Pass `algorithm` again if it has unregistered parts, and `bounds` if a `Choice` or a
        `Permutation` holds objects other than numbers, strings and tuples of them.
        """
        saved = CheckpointFile(file := read_path("path", path), Classes((), allow_pickle)).read()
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
        restore(optimizer._search, RowSaver(optimizer._search), file, saved)
        optimizer._most_at_once = saved.get("most at once")
        return optimizer
