"""Ask and tell, for those who run the loop themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deap_ext.engine import checkpoint
from deap_ext.engine.constraints import excess
from deap_ext.engine.objective import read_values
from deap_ext.engine.result import Result
from deap_ext.engine.search import Search
from deap_ext.engine.stopping import IDLE_GENERATIONS
from deap_ext.errors import CheckpointError, not_allowed
from deap_ext.mechanics.arrays import Array
from deap_ext.mechanics.seeding import Seed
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
        integrality: Any = None,
        maximize: bool = False,
        noisy: bool = False,
    ) -> None:
        self._search = Search(
            bounds,
            algorithm=algorithm,
            options=options,
            x0=x0,
            seed=seed,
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
        values = read_values("The argument `values`", values, n)
        if violations is not None:
            table = np.asarray(violations)
            if table.dtype.kind not in "iuf" or table.ndim not in (1, 2) or len(table) != n:
                raise not_allowed("violations", violations, f"numbers of shape ({n},) or ({n}, m)")
            violations = excess(table.reshape(n, -1).astype(float), -np.inf, 0.0)
        search.supply(values, violations)
        search.accept()

    def result(self) -> Result:
        """Return the best point so far."""
        tally = self._search.tally
        if not tally.nfev:
            raise RuntimeError("There is no result before the first tell().")
        return tally.result(True, f"{tally.nfev} evaluations so far.", self._search.provenance)

    def save(self, path: checkpoint.FilePath) -> None:
        """Write the whole state to `path`. An earlier checkpoint is replaced; no other file is."""
        file = checkpoint.read_path("path", path)
        if file.exists() and file.stat().st_size:
            checkpoint.read(file)
        checkpoint.write(file, self._search.dump())

    @classmethod
    def load(cls, path: checkpoint.FilePath, *, algorithm: Spec | None = None) -> "Optimizer":
        """Return a saved optimizer. Pass `algorithm` again if it has unregistered parts."""
        file = checkpoint.read_path("path", path)
        saved = checkpoint.read(file)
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
        checkpoint.restore(file, saved, optimizer._search.settings, optimizer._search.load)
        return optimizer
