"""What older formats hold, in today's form."""

import numpy as np

from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.population import Population


def migrate(content: State, version: int) -> State:
    return _from_format_1(content) if version == 1 else content


def _from_format_1(saved: State) -> State:
    settings, tally = saved["settings"], saved["tally"]
    by_evolve = settings["written by"] == "evolve"
    rng = np.random.default_rng(settings["seed"])
    rng = rng.spawn(1)[0] if by_evolve else rng
    rng.bit_generator.state = saved["rng"]
    saved["rng"] = rng
    values, violations = np.array([tally["fun"]]), np.array([tally["violation"]])
    best = Population(np.empty((1, 0)), values, violations, tally["maximize"])
    tally["standing"] = best.standing(0) if tally["nfev"] or tally["generations"] else None
    if by_evolve:
        # Only the toolbox can rebuild these, since format 1 does not name their class.
        groups = {name: saved.pop(name) for name in ("population", "pending", "halloffame")}
        saved["format 1 individuals"] = groups | {"best": tally.pop("x")}
        settings |= {"scheme": "simple", "survive": None, "number of constraints": 0}
        return saved
    settings["batch"] = 1
    if settings.get("number of constraints"):
        settings["equality_tolerance"] = 1e-4
    saved["history"]["evaluations"] = tally["nfev"] - tally["unlogged"]
    if pending := saved["pending"]:
        batch = pending.pop("batch")
        margins = None if batch.violations is None else batch.violations[:, None]
        pending.update(genes=batch.x, values=batch.values, margins=margins)
    return saved
