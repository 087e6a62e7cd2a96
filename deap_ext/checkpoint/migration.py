"""What older formats hold, in today's form."""

import re

import numpy as np

from deap_ext.components.environment import MUTANTS, Attempt, History
from deap_ext.space.arrays import State
from deap_ext.space.population import Population

# Format 2 named our classes by their modules. Later formats use the tags of `saved_as`.
TAGS_OF_OLD_NAMES = {
    "Infeasible": "infeasible",
    "deap_ext.toolbox.fitness:Infeasible": "infeasible",
    "deap_ext.mechanics.population:Population": "population",
    "deap_ext.contracts.run:History": "history",
    "deap_ext_auto.annealing:Cooling": "auto.cooling",
    "deap_ext_auto.annealing:Experience": "auto.annealing",
    "deap_ext_auto.auto:Schedule": "auto.schedule",
    "deap_ext_auto.cma_es:Search": "auto.cma_run",
    "deap_ext_auto.cma_es:Regimes": "auto.cma_es",
    "deap_ext_auto.covariance:Covariance": "auto.covariance",
    "deap_ext_auto.descent:Descent": "auto.descent",
    "deap_ext_auto.differential:Differential": "auto.differential",
    "deap_ext_auto.elite_de:Search": "auto.de_run",
    "deap_ext_auto.frame:Frame": "auto.frame",
    "deap_ext_auto.front_search:Breeding": "auto.front_search",
    "deap_ext_auto.lanes:Lane": "auto.lane",
    "deap_ext_auto.moves:Credit": "auto.credit",
    "deap_ext_auto.moves:Move": "auto.move",
    "deap_ext_auto.noisy_cma:Search": "auto.noisy_run",
    "deap_ext_auto.noisy_cma:Estimates": "auto.noisy_cma",
    "deap_ext_auto.polytope:Polytope": "auto.polytope",
    "deap_ext_auto.quasi_newton:Search": "auto.local_run",
    "deap_ext_auto.quasi_newton:Polished": "auto.quasi_newton",
    "deap_ext_auto.reach:Reach": "auto.reach",
    "deap_ext_auto.scout:Scout": "auto.scout",
    "deap_ext_auto.sqp:Sqp": "auto.sqp",
    "deap_ext_auto.stage:Restarts": "auto.restarts",
    "deap_ext_auto.surrogate:Screening": "auto.screening",
    "deap_ext_auto.surrogate:Surrogate": "auto.surrogate",
}


def migrate(content: State, version: int) -> State:
    if version == 1:
        content = _from_format_1(content)
    if version <= 2:
        content = _from_format_2(content)
    return _from_format_3(content) if version <= 3 else content


def _from_format_3(saved: State) -> State:
    saved["given"] = {}
    for i, function in enumerate(saved.pop("functions", None) or ()):
        for name, digest in function.get("variables", {}).items():
            if name not in function["changing"] and (i == 0) == name.startswith("args["):
                saved["given"][f"constraints[{i - 1}]'s {name}" if i else name] = digest
    islands = saved.get("islands", {}).get("states") or ()  # None if pickled, and not to be read
    for search in filter(None, (saved, saved.get("installed"), *islands)):
        tally = search["tally"]
        tally["event_is_due"] = tally.pop("callback_is_due", False)
        if front := tally.pop("archive", None) or search.get("front"):
            ideal = tally.pop("ideal", np.fmin.reduce(front["objectives"], initial=np.nan))
            search["front"] = front | {"ideal": ideal, "reference": tally.pop("reference", None)}
        if operators := search.get("operators"):  # a generator whose method is an entry
            kept = (operators["kept"] or {}).items()
            operators["kept"] = {re.sub(r": ( \(\d+\))?$", ": rng", k): v for k, v in kept}
    return saved


def _from_format_2(saved: State) -> State:
    saved["is older"] = True  # it lacks settings that could not be chosen, or were not compared
    for search in filter(None, (saved, saved.get("installed"))):
        _renew_history(search["history"])
    if (indpb := saved.pop("steered", saved.get("rates", {}).get("indpb"))) is not None:
        saved["history"]["steered"] = {"mutate.indpb": indpb}
    return saved


def _renew_history(fields: State) -> None:
    """Give a history today's fields, and so too those of the algorithms nested in its state."""
    mutated = fields.pop("mutated", None)
    fields.update(vars(History(attempts=[Attempt(MUTANTS, *mutated)] if mutated else [])) | fields)
    states = [fields["state"]]
    while states:
        for value in states.pop().values():
            if isinstance(value, History):
                _renew_history(vars(value))
            elif type(value) is dict:
                states.append(value)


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
