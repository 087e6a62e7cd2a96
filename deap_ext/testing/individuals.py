"""Trying an algorithm on individuals in real runs of `evolve`."""

import copy
import random
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from deap import base, creator, tools

from deap_ext.api.evolve import evolve
from deap_ext.components.context import Context
from deap_ext.space.population import Population
from deap_ext.testing import direction
from deap_ext.testing.content import content
from deap_ext.testing.trees import require_sound_trees
from deap_ext.toolbox.extension import extend
from deap_ext.toolbox.rows import read_numbers
from deap_ext.toolbox.tree_nodes import has_trees
from deap_ext.workers.pickling import dumps

_SIZE, _GENERATIONS, _GENES = 8, 8, 4
_MOST_BATCHES = 40  # ends a run in which all that it asks for is known already
_LOW, _UP = -3.0, 5.0


@dataclass
class _Trace:
    """`outputs` has the content of each individual that the algorithm asked for."""

    outputs: list[Any] = field(default_factory=list)
    pressures: list[float] = field(default_factory=list)
    changed_member: bool = False


def individual_algorithm_checks(
    new: Callable[[], Any], samples: Sequence[Any], allow_pickle: bool
) -> Iterator[tuple[str, str, Callable[[], str]]]:
    """Yield each check's name, its remedy, and a function that returns its fault or raises."""
    runs = _Runs(new, samples, allow_pickle)
    yield (
        "runs",
        "`ask` returns a list of individuals, and `tell` the Population to keep. If it needs other "
        "individuals than lists of floats, pass samples=[...].",
        runs.works,
    )
    yield "untouched inputs", "Work on a copy: context.toolbox.clone(member).", runs.leaves_members
    only_rng = "Draw only from context.rng, and keep memory in context.state."
    yield "repeatability", only_rng, runs.repeats
    yield "pickling", "Keep locks and open files out of its fields and attributes.", runs.pickles
    yield (
        "failed evaluations",
        "Values may be NaN: rank by population.keys, order or best.",
        partial(runs.works, with_nan=True, maximize=True),
    )
    yield "maximising", direction.REMEDY, partial(direction.direction_fault, runs.run)
    yield (
        "constraints",
        "Allow for population.violations and margins, or rank by keys, order or best.",
        partial(runs.works, constraints=lambda individual: _hashed(individual, "limit") - 0.5),
    )
    if new().several_objectives:
        yield (
            "several objectives",
            "Read population.objectives, fronts, crowding or order, or set several_objectives = "
            "False.",
            partial(runs.works, objectives=3),
        )
    yield (
        "saved state",
        "Keep all that changes in context.state, as arrays, Populations and JSON values. "
        "For other objects, pass allow_pickle=True.",
        runs.resumes,
    )


class _Runs:
    def __init__(self, new: Callable[[], Any], samples: Sequence[Any], allow_pickle: bool) -> None:
        self._new, self._samples = new, samples
        # Without their primitive set, a checkpoint can hold trees only by pickle.
        self._allow_pickle = allow_pickle or any(map(has_trees, samples))

    def works(self, **settings: Any) -> str:
        trace = self.run(**settings)
        is_idle = not trace.outputs and not self._samples  # which it may have used up
        return "It asked for no individual." if is_idle else ""

    def leaves_members(self) -> str:
        return "It changed an evaluated individual." if self.run().changed_member else ""

    def repeats(self) -> str:
        is_same = self.run().outputs == self.run().outputs
        return "" if is_same else "Two runs with one seed differ."

    def pickles(self) -> str:
        dumps(self._new())
        return ""

    def resumes(self) -> str:
        if self.repeats():
            return ""  # reported already
        asked = []
        with tempfile.TemporaryDirectory() as folder:
            saving: dict[str, Any] = {
                "checkpoint": Path(folder, "run.ckpt"),
                "allow_pickle": self._allow_pickle,
            }
            # A callback stops it, since other limits would change `context.progress`.
            for last in (1, 2, 4):
                asked += self.run(resume=True, callback=_stop_after(last), **saving).outputs
            asked += self.run(resume=True, **saving).outputs
        is_same = asked == self.run().outputs
        return "" if is_same else "A run that is saved and resumed differs."

    def run(
        self,
        maximize: bool = False,
        negated: bool = False,
        with_nan: bool = False,
        objectives: int | None = None,
        **settings: Any,
    ) -> _Trace:
        trace, count = _Trace(), objectives or self._usual_objectives

        def evaluate(individual: Any) -> tuple[float, ...]:
            if with_nan and _hashed(individual, "failure") < 0.3:
                return (np.nan,) * count
            values = [self._value(individual, i) for i in range(count)]
            return tuple(-value if negated else value for value in values)

        weights = (1.0 if maximize else -1.0,) * count
        population = self._population(type("Fitness", (base.Fitness,), {"weights": weights}))
        toolbox = self._toolbox(copy.deepcopy(population))
        toolbox.register("evaluate", evaluate)
        limits: dict[str, Any] = {
            "ngen": _GENERATIONS,
            "max_evals": _SIZE * (_GENERATIONS + 1),
        } | settings
        algorithm = _traced(self._new(), trace, self._samples)
        evolve(
            population, toolbox, algorithm=algorithm, seed=1, verbose=False, progress=False,
            **limits,
        )  # fmt: skip
        return trace

    @cached_property
    def _usual_objectives(self) -> int:
        """One, unless the algorithm's own `check` wants more."""
        for count in (1, 3, 2):
            try:
                self.run(objectives=count, ngen=0)
            except ValueError:
                continue
            return count
        return 1

    def _value(self, individual: Any, objective: int) -> float:
        if self._samples:
            return 1 + _hashed(individual, str(objective))
        return 1 + float(sum((gene - objective) ** 2 for gene in individual))

    def _population(self, fitness_class: type) -> list[Any]:
        rows = np.random.default_rng(2).uniform(_LOW, _UP, (_SIZE, _GENES)).tolist()
        contents, classes, population = self._samples or rows, dict[type, type](), []
        for i in range(_SIZE):
            individual = copy.deepcopy(contents[i % len(contents)])
            if not hasattr(individual, "__dict__"):  # a bare list, set or array
                cls = type(individual)
                bases = (creator.class_replacers.get(cls, cls),)
                fields = {"typecode": individual.typecode} if hasattr(cls, "typecode") else {}
                individual = classes.setdefault(cls, type("Individual", bases, fields))(individual)
            individual.fitness = fitness_class()
            population.append(individual)
        return population

    def _toolbox(self, models: list[Any]) -> Any:
        toolbox = base.Toolbox()
        toolbox.register("individual", lambda: copy.deepcopy(random.choice(models)))
        toolbox.register("population", tools.initRepeat, list, toolbox.individual)
        toolbox.register("select", tools.selTournament, tournsize=2)
        if not self._samples:
            toolbox.register("mate", tools.cxUniform, indpb=0.5)
            toolbox.register("mutate", tools.mutPolynomialBounded, eta=5, low=_LOW, up=_UP, indpb=1)
            extend(toolbox, bounds=[(_LOW, _UP)] * _GENES)
            return toolbox
        # Only whole samples are sure to be valid individuals.
        toolbox.register("mate", lambda first, second: (second, first))
        toolbox.register("mutate", lambda _: (toolbox.individual(),))
        if self._new().needs_bounds and (x := read_numbers(models)) is not None:
            extend(toolbox, bounds=np.column_stack([x.min(axis=0), x.max(axis=0)]))
        return toolbox


def _traced(algorithm: Any, trace: _Trace, samples: Sequence[Any]) -> Any:
    """Return the same algorithm, of a subclass that notes what it does."""
    cls = type(algorithm)

    def ask(self: Any, context: Context) -> Any:
        if context.generation > _MOST_BATCHES:
            return []
        before = _contents(context.population)
        asked = cls.ask(self, context)
        trace.changed_member |= _contents(context.population) != before
        if isinstance(asked, (list, tuple)):
            require_sound_trees(asked, samples, self)
            trace.outputs += map(content, asked)
        return asked

    def tell(self: Any, batch: Population, context: Context) -> Any:
        assert context.population is not None
        pool = [batch, context.population]
        before = list(map(_contents, pool))
        kept = cls.tell(self, batch, context)
        trace.changed_member |= list(map(_contents, pool)) != before
        if isinstance(kept, Population):
            trace.pressures.append(direction.pressure_of(kept, pool))
        return kept

    methods = {"ask": ask, "tell": tell, "__module__": cls.__module__}
    return type(cls.__name__, (cls,), methods)(**dict(algorithm))


def _contents(members: Population | None) -> str:
    assert members is not None and members.individuals is not None
    return content([(member, member.fitness.wvalues) for member in members.individuals])


def _hashed(individual: Any, purpose: str) -> float:
    """Return a number from 0 to 1 that is the same for equal individuals."""
    return random.Random(zlib.crc32(f"{purpose} {content(individual)}".encode())).random()


def _stop_after(generation: int) -> Callable[[Any], bool]:
    return lambda result: bool(result.nit >= generation)
