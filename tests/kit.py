"""Individuals, objectives and toolboxes that many tests share."""

import array
import random
from pathlib import Path

import numpy as np
from deap import algorithms, base, benchmarks, creator, tools

import deap_ext
from deap_ext import testing
from deap_ext.components.kinds import is_on_individuals
from deap_ext.registry.names import entries

ROOT = Path(__file__).parent.parent
BUNDLED_ALGORITHMS = [e for e in entries() if e.cls.kind == "algorithm" and e.plugin.bundled]
ALGORITHMS = [e.name for e in BUNDLED_ALGORITHMS if not is_on_individuals(e.cls)]  # those on rows
OPEN_ENDED_ALGORITHMS = [name for name in ALGORITHMS if name != "lshade"]  # it needs a budget
BOX = [(-5.0, 5.0)] * 3
STORAGES = {"list": list, "array": array.array, "ndarray": np.ndarray}


def individual_class(storage="list", weights=(-1.0,), **attributes):
    name = "Test" + "".join(
        filter(str.isalnum, f"{storage}{weights}{attributes}".replace("-", "m"))
    )
    if not hasattr(creator, name):
        creator.create(f"{name}Fitness", base.Fitness, weights=weights)
        attributes = {"typecode": "d"} | attributes if storage == "array" else attributes
        fitness = getattr(creator, f"{name}Fitness")
        creator.create(name, STORAGES.get(storage, storage), fitness=fitness, **attributes)
    return getattr(creator, name)


Individual = individual_class()


def bowl(x):
    """0 at (1.2, 1.2, ...), which is on no grid."""
    return float(sum((gene - 1.2) ** 2 for gene in x))


def rugged(x):
    return bowl(x) + float(np.sum(1 - np.cos(7 * (np.asarray(x) - 1.2))))


class Counted:
    """An objective that keeps every point and value."""

    def __init__(self, fun=bowl):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(list(x))
        self.values.append(self.fun(x))
        return self.values[-1]


def evaluated(rows, values, cls=Individual):
    individuals = [cls(row) for row in rows]
    for individual, value in zip(individuals, values, strict=True):
        individual.fitness.values = (value,)
    return individuals


def toolbox_with(fun=bowl, cls=Individual, extension=None, **components):
    """Return a complete toolbox and its extension. A component is a name or (name, parameters)."""
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (fun(x),))
    ext = deap_ext.extend(toolbox, **{"bounds": BOX, "seed": 1} | (extension or {}))
    ext.register("population", components.pop("population", "uniform_random"), container=cls)
    usual = {"select": "tournament", "mate": "sbx", "mutate": "polynomial"}
    for alias, spec in (usual | components).items():
        name, parameters = spec if isinstance(spec, tuple) else (spec, {})
        ext.register(alias, name, **parameters)
    return toolbox, ext


def members(rows, values=None, **keywords):
    x = np.array(rows, dtype=float)
    values = np.zeros(len(x)) if values is None else np.array(values, dtype=float)
    return deap_ext.Population(x, values, **keywords)


class Scripted:
    """A generator that hands out given numbers, so that an equation can be worked by hand."""

    def __init__(self, *draws):
        self.draws = list(draws)

    def _next(self, shape, dtype=None):
        return np.broadcast_to(np.array(self.draws.pop(0), dtype=dtype), shape).copy()

    def random(self, size, dtype=float):
        return self._next(size, dtype)

    standard_normal = random

    def uniform(self, low, high, size=None):
        return low + (high - low) * self.random(np.shape(low) if size is None else size)

    def integers(self, *_, size):
        return self._next(size)


def call(name, *inputs, draws=None, parameters=None, **context):
    """Call a component by hand. `draws` stand in for its random numbers."""
    component = deap_ext.create(name, **(parameters or {}))
    made = testing.make_context(component, **context)
    if draws is not None:
        made.rng = Scripted(*draws)
    arrays = [np.array(x, dtype=float) if isinstance(x, list) else x for x in inputs]
    return component(*arrays, made)


def outcome(result):
    """Everything about a result that an identical run must share."""
    return result.x.tobytes(), result.fun, result.nfev, result.nit, repr(list(result.logbook))


def deaps_toolbox():
    toolbox = base.Toolbox()
    toolbox.register("evaluate", benchmarks.sphere)
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1.0, indpb=0.5)
    return toolbox


def start(cls=Individual):
    rng = random.Random(0)
    return [cls(rng.random() for _ in range(3)) for _ in range(12)]


ROUTES = ["minimize", "pareto", "evolve", "iterate", "islands"]


def solve(route, fun, budget, **keywords):
    """Run a GA of 20 members on any route, and return its result. A front's second goal is x[0]."""

    def with_second(x):
        returned = fun(x)
        value, *rest = returned if isinstance(returned, tuple) else (returned,)
        return value, x[0], *rest

    def step(members, _):
        return algorithms.varAnd(toolbox.select(members, len(members)), toolbox, 0.8, 0.5)

    if route in ("minimize", "pareto"):
        name = "ga" if route == "minimize" else "nsga2_ga"
        settings = {"algorithm": name, "options": {"size": 20}, "max_evals": budget} | keywords
        if route == "minimize":
            return deap_ext.minimize(fun, BOX, **settings)
        return deap_ext.pareto(with_second, BOX, 2, **settings)
    toolbox, _ = toolbox_with()
    toolbox.register("evaluate", fun)
    settings = {"verbose": False, "max_evals": budget} | keywords
    if route == "iterate":
        return deap_ext.iterate(step, toolbox.population(n=20), toolbox, **settings)[1].result
    settings = {"cxpb": 0.8, "mutpb": 0.5, "elite": 1} | settings
    if route == "islands":
        islands = [toolbox.population(n=10) for _ in range(2)]
        return deap_ext.evolve_islands(islands, toolbox, every=3, **settings)[1].result
    return deap_ext.evolve(toolbox.population(n=20), toolbox, **settings)[1].result
