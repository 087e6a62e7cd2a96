"""`evolve`: DEAP's own loops, with elitism, adaptation, stopping rules and checkpoints."""

from typing import Any

from deap_ext.contracts.recipe import Scheme
from deap_ext.contracts.run import Run
from deap_ext.engine.running.callbacks import Callback
from deap_ext.engine.saving.checkpointer import DEFAULT_INTERVAL
from deap_ext.engine.saving.file import FilePath
from deap_ext.errors import not_allowed, number, whole_number
from deap_ext.loops.evolution import Evolution
from deap_ext.loops.launch import launch, require_individuals
from deap_ext.loops.toolbox_recipe import ToolboxRecipe
from deap_ext.mechanics.arrays import State
from deap_ext.mechanics.seeding import Seed
from deap_ext.toolbox.operators import Variation, undecorated
from deap_ext.toolbox.steering import Adapt, Inject
from deap_ext.toolbox.tables import require_fit


def evolve(
    population: list[Any],
    toolbox: Any,
    cxpb: float,
    mutpb: float,
    ngen: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = __debug__,
    *,
    scheme: Scheme = "simple",
    mu: int | None = None,
    lambda_: int | None = None,
    elite: int = 0,
    constraints: Any = (),
    seed: Seed = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    noisy: bool = False,
    workers: Any = 1,
    callback: Callback | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = DEFAULT_INTERVAL,
    resume: bool = False,
    allow_pickle: bool = False,
    progress: bool | None = None,
) -> tuple[list[Any], Any]:
    """Run any toolbox as `eaSimple` does, and return the population and the logbook.

    It calls `toolbox.survive`, `toolbox.adapt` and `toolbox.inject` where they exist. The arguments
    not listed here are `eaSimple`'s or `minimize`'s.

    Args:
        scheme: "plus" runs as `eaMuPlusLambda` does, and "comma" as `eaMuCommaLambda`.
        mu: How many survive each generation. By default, as many as there are at first.
        lambda_: How many children each generation has. By default, `mu`.
        elite: How many of the best pass unchanged into the next generation.
        constraints: Functions of an individual that are at most 0 where it is feasible.
        seed: Seeds our components and DEAP's operators. By default it is drawn from `random`.
        allow_pickle: Let the checkpoint hold what is not plain data, such as GP trees.
        progress: Show a progress bar. By default, only on a terminal and if not `verbose`.
    """
    given = dict(locals())
    require_individuals(population, 1)
    rates = {"cxpb": number("cxpb", cxpb, 0, 1), "mutpb": number("mutpb", mutpb, 0, 1)}
    _check_toolbox(population, toolbox)
    run = _Breeding(population, toolbox, stats, halloffame, verbose)
    size = len(population) if mu is None else whole_number("mu", mu, 1)
    sizes = {"mu": size, "lambda_": lambda_, "elite": whole_number("elite", elite, 0)}
    shared = Run(None, None, None, history=run.lineage.history)  # type: ignore[arg-type]
    run.recipe = recipe = ToolboxRecipe(toolbox, run.lineage, shared, scheme=scheme, **sizes)
    if size != len(population) and not recipe.survives:
        raise not_allowed("mu", mu, "left out without a toolbox.survive or a scheme")
    if scheme != "simple" and cxpb + mutpb > 1:
        raise not_allowed("mutpb", mutpb, f"at most 1 - cxpb with scheme={scheme!r}")
    run.rates, run.settings["noisy"] = dict(rates), noisy
    options = {**rates, "elite": recipe.elite, "size": size, "scheme": scheme}
    options |= {"lambda_": recipe.lambda_} if recipe.survives else {}
    return population, launch(run, "evolve", options, given)


def _check_toolbox(population: list[Any], toolbox: Any) -> None:
    for alias in ("evaluate", "select", "mate", "mutate", "clone", "map"):
        if not callable(getattr(toolbox, alias, None)):
            raise ValueError(f"The toolbox has no {alias!r}. Register one before calling evolve.")
    for alias in ("mate", "mutate"):
        if ours := undecorated(toolbox, alias, Variation):
            require_fit(population, ours[1], ours[0].run.genes)
    if ours := undecorated(toolbox, "inject", Inject):
        ours[0].require_source(ours[1])


class _Breeding(Evolution):
    recipe: ToolboxRecipe

    def prepare(self) -> None:
        self.recipe.run.rng = self.rng
        adapt = undecorated(self.toolbox, "adapt", Adapt)
        if adapt and adapt[1].steers == "indpb" and "indpb" not in self.rates:
            self.rates["indpb"] = adapt[0].indpb(self.population)
        header = self.tally.logbook.header
        header += [name for name in self.log_columns() if name not in header]

    def breed(self, members: Any) -> list[Any]:
        children: list[Any] = self.recipe.breed(members, self.rates)[0]
        if self.settings["noisy"]:
            for child in children:
                del child.fitness.values
        return children

    def replace(self, pending: list[Any]) -> list[Any]:
        batch = self.members(pending)
        old = self.members(self.population) if self.recipe.survives else batch
        following: list[Any] = self.recipe.replace(old, batch).individuals  # type: ignore[attr-defined]
        if hasattr(self.toolbox, "inject") and not undecorated(self.toolbox, "inject", Inject):
            with self.evaluation.counted(self.tally.spend):
                self.toolbox.inject(following)
            self.consider(following)
            pending += following
        return following

    def salvage(self, evaluated: list[Any]) -> list[Any]:
        if not self.recipe.survives:
            return super().salvage(evaluated)
        pool = self.members(self.population + evaluated)
        return pool[pool.order].individuals

    def log_columns(self) -> State:
        return dict(self.rates) if hasattr(self.toolbox, "adapt") else {}
