"""Ask and tell, for those who run the loop themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_ext.engine.evaluating import constraints
from deap_ext.engine.evaluating.values import read_values
from deap_ext.engine.running.result import Result
from deap_ext.engine.running.stopping import IDLE_GENERATIONS
from deap_ext.engine.saving.checkpointer import restore
from deap_ext.engine.saving.file import CheckpointFile, FilePath, is_checkpoint, read_path
from deap_ext.engine.searching.search import Search
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.numbers import as_floats
from deap_ext.mechanics.seeding import Seed, seed_or_rng
from deap_ext.registry.building import Spec


class Optimizer:
    """An algorithm that hands out points and is told their values. Arguments as in `minimize`."""

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: Spec = "auto",
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        seed: Seed = None,
        rng: Seed = None,
        integrality: Any = None,
        maximize: bool = False,
        noisy: bool = False,
    ) -> None:
        self._search = Search(
            bounds,
            algorithm=algorithm,
            options=options,
            x0=x0,
            seed=seed_or_rng(seed, rng),
            integrality=integrality,
            maximize=maximize,
            noisy=noisy,
        )
        self._search.settings["written by"] = "Optimizer"

    def ask(self) -> Array:
        """Return the `(n, d)` points to evaluate: the same until `tell`, none if nothing is new."""
        search = self._search
        while not len(search.waiting) and search.tally.idle < IDLE_GENERATIONS:
            if search.under_way:
                search.accept()
            else:
                search.propose()
        return search.waiting.copy()

    def tell(self, values: Any, violations: Any = None) -> None:
        """Give each point's value and any `g(x)`, as `(n,)` or `(n, m)`, where <= 0 is met."""
        search = self._search
        n = len(search.waiting)
        if not n:
            if search.tally.idle >= IDLE_GENERATIONS and not np.size(values):
                return
            raise RuntimeError("No points are waiting for values. Call ask() before tell().")
        if violations is not None and np.array_equal(as_floats(values), search.waiting):  # type: ignore[arg-type]
            raise ValueError(
                "tell() was given the points themselves as `values`. It takes only their values, "
                "in the order of ask(): tell(values), or tell(values, violations)."
            )
        values = read_values("The argument `values`", values, n)
        if violations is not None:
            table = None if constraints.is_truth(violations) else as_floats(violations)
            if table is None or table.ndim not in (1, 2) or len(table) != n:
                raise not_allowed("violations", violations, f"numbers of shape ({n},) or ({n}, m)")
            violations = constraints.violations(table.reshape(n, -1))
        search.supply(values, violations)
        search.accept()

    def result(self) -> Result:
        """Return the best point so far."""
        tally = self._search.tally
        if not tally.nfev:
            raise RuntimeError("There is no result before the first tell().")
        message = f"{tally.nfev} evaluations so far."
        result: Result = tally.result(True, message, self._search.provenance)
        return result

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
    def load(cls, path: FilePath, *, algorithm: Spec | None = None) -> "Optimizer":
        """Return a saved optimizer. Pass `algorithm` again if it has unregistered parts."""
        saved = CheckpointFile(file := read_path("path", path)).read()
        settings = saved.get("settings", {})
        if (writer := settings.get("written by")) != "Optimizer":
            raise CheckpointError(f"{file} was written by {writer}. Resume it there.")
        options = {k.removeprefix("option "): v for k, v in settings.items() if k[:7] == "option "}
        optimizer = cls(
            settings["bounds"],
            algorithm=settings["algorithm"] if algorithm is None else algorithm,
            options=options if algorithm is None or isinstance(algorithm, (str, type)) else None,
            **{key: settings[key] for key in ("x0", "seed", "integrality", "maximize", "noisy")},
        )
        search = optimizer._search
        restore(file, saved, search.settings, search.is_optional, search.load)
        return optimizer
