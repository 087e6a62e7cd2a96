"""Components made from operators that are written in DEAP's style."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Number
from typing import Any, ClassVar

import numpy as np
from deap.base import Fitness
from pydantic import create_model

from deap_ext.components.component import Component
from deap_ext.components.context import Context
from deap_ext.components.kinds import Crossover, Mutation, Selection, Survival
from deap_ext.components.returns import ACTS_ON
from deap_ext.errors import did_you_mean, not_allowed, one_of
from deap_ext.space.arrays import Array, Indices, Mask, State
from deap_ext.space.members import have_failed, violations_of
from deap_ext.space.population import NoRows, Population

DEAPS_FRONT_SELECTIONS = ("selNSGA2", "selNSGA3", "selNSGA3WithMemory", "selSPEA2")
DEAPS_CASE_SELECTIONS = ("selLexicase", "selEpsilonLexicase", "selAutomaticEpsilonLexicase")


class _Individual(list[float]):
    fitness: Any
    row: int

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"The function reads an individual's {name!r}, and gets only its genes. To give it "
            "whole individuals, pass acts_on='individuals' to from_deap."
        )


class Adapter(Component):
    _recipe: ClassVar[tuple[Callable[..., Any], str, dict[str, Any]]]
    _filled_bounds: ClassVar[tuple[str, ...]]
    _takes_anything: ClassVar[bool] = False  # individuals in a toolbox, and otherwise rows
    _samples: ClassVar[tuple[Any, ...]] = ()

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"samples": cls._samples} if cls._samples else {}

    def __reduce__(self) -> tuple[Any, ...]:
        # The class is made at run time, so pickle cannot find it by name.
        return _rebuild, (self._recipe, dict(self), self._takes_anything)

    def _bound(self, context: Context) -> Callable[..., Any]:
        keywords = dict(self)
        if self._filled_bounds:
            margin = 0.5 * context.integrality
            limits = np.array([context.low + margin, context.up - margin])
            limits[1] += _is_fixed(context)  # DEAP's operators divide by the range
            low, up = self._individuals(limits, context)
            keywords |= {name: {"low": low, "up": up}[name] for name in self._filled_bounds}
        return partial(self._recipe[0], **keywords)

    def _individuals(self, x: Array, context: Context) -> list[_Individual]:
        space = context._binding.space
        if space is None or not space.has_integers or x.dtype.kind == "i":
            return [_Individual(row) for row in x.tolist()]
        whole = space.integrality.tolist()
        return [
            _Individual(int(gene) if flag else gene for gene, flag in zip(row, whole, strict=True))
            for row in x.tolist()
        ]

    def _clipped(self, x: Any, context: Context) -> list[Any]:
        if isinstance(x, list):
            return x
        # DEAP's bounded operators return complex numbers for a parent outside the box.
        inside = context.repair(x.clip(context.low, context.up)) if self._filled_bounds else x
        return self._individuals(inside, context)

    def _children(self, made: Any, parents: Any, context: Context) -> Any:
        if isinstance(parents, list):
            return list(made)
        children = np.array(made, dtype=float)
        if self._filled_bounds and children.shape == parents.shape:
            return np.where(_is_fixed(context), parents, children)
        return children


def _is_fixed(context: Context) -> Mask:
    return np.equal(context.width, context.integrality)


class _DeapCrossover(Adapter, Crossover):
    def __call__(self, a: Any, b: Any, context: Context) -> tuple[Any, Any]:
        with context.seeded_globals():
            mothers, fathers = self._clipped(a, context), self._clipped(b, context)
            first, second = zip(*map(self._bound(context), mothers, fathers), strict=True)
        return self._children(first, a, context), self._children(second, b, context)


class _DeapMutation(Adapter, Mutation):
    def __call__(self, x: Any, context: Context) -> Any:
        with context.seeded_globals():
            mutants = list(map(partial(_mutant, self._bound(context)), self._clipped(x, context)))
        return self._children(mutants, x, context)


def _mutant(function: Callable[..., Any], individual: Any) -> Any:
    """A repair function may return the individual bare, or change it and return nothing."""
    returned = function(individual)
    if (
        type(returned) in (tuple, list)
        and len(returned) == 1
        and not isinstance(returned[0], Number)
    ):
        return returned[0]
    return individual if returned is None else returned


class _Chooser(Adapter):
    def __call__(self, population: Population, k: int, context: Context) -> Indices:
        values, weight = population.objectives, -1.0
        if values.shape[1] == 1 and population.maximize:
            values, weight = -values, 1.0
        # DEAP cannot compare NaN or violations, so it gets their places in the ranking instead.
        is_invalid = have_failed(population) | (violations_of(population) > 0)
        if values.shape[1] == 1 and (population.violations is not None or is_invalid.any()):
            values, weight = len(population) - population.keys[:, None], 1.0
        elif is_invalid.any():
            worst = np.abs(values[np.isfinite(values)]).max(initial=1.0)
            values = np.where(is_invalid[:, None], worst * (2 + population.fronts[:, None]), values)
        fitness = type("Fitness", (Fitness,), {"weights": (weight,) * values.shape[1]})
        individuals = list(map(_Individual, _genes_if_any(population)))
        for row, individual in enumerate(individuals):
            individual.row, individual.fitness = row, fitness(tuple(values[row].tolist()))
        with context.seeded_globals():
            chosen = self._bound(context)(individuals, k)
        return np.array([individual.row for individual in chosen], dtype=np.intp)


def _genes_if_any(population: Population) -> Any:
    try:
        return population.x.tolist()
    except NoRows:
        return [[]] * len(population)


class _DeapSelection(_Chooser, Selection):
    kind = "selection"


class _DeapSurvival(_Chooser, Survival):
    kind = "survival"


# The adapter of each kind, and how many leading arguments DEAP's loops supply.
_ADAPTERS: dict[str, tuple[type[Adapter], int]] = {
    "crossover": (_DeapCrossover, 2),
    "mutation": (_DeapMutation, 1),
    "selection": (_DeapSelection, 2),
    "survival": (_DeapSurvival, 2),
}


def from_deap(
    function: Callable[..., Any],
    kind: str,
    *,
    acts_on: str = "numbers",
    samples: Sequence[Any] = (),
    **defaults: Any,
) -> type[Component]:
    """Turn a DEAP-style crossover, mutation, selection or survival into a component class.

    Args:
        function: Its further arguments become parameters, and `low` and `up` are filled in from
            the bounds. It draws from the global generators, which are seeded from the run's and
            restored afterwards.
        kind: "crossover", "mutation", "selection" or "survival".
        acts_on: What a crossover or mutation works on.
        samples: Individuals for `testing.check` to try it on.
        defaults: Default values for the parameters.
    """
    adapter, leading = _ADAPTERS[one_of("kind", kind, _ADAPTERS)]
    if one_of("acts_on", acts_on, ACTS_ON) != "numbers" and issubclass(adapter, _Chooser):
        raise not_allowed("acts_on", acts_on, f"left out for a {kind}, which sees only fitness")
    signature = inspect.signature(function).parameters if callable(function) else {}
    arguments = [p for p in signature.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if len(arguments) < leading:
        raise not_allowed("function", function, f"a {kind}, taking {leading} leading argument(s)")
    given = {p.name: ... if p.default is p.empty else p.default for p in arguments[leading:]}
    if "samples" in given and samples != ():  # the function's own parameter of that name
        defaults, samples = defaults | {"samples": samples}, ()
    for name in defaults.keys() - given.keys():
        raise ValueError(
            f"{name}={defaults[name]!r} is not an argument of the function, which takes: "
            f"{', '.join(given) or 'none'}.{did_you_mean(name, given)}"
        )
    bounds = ("low", "up") if acts_on == "numbers" else ()
    filled = tuple(name for name in bounds if name in given and name not in defaults)
    fields: dict[str, Any] = {
        name: (Any, default) for name, default in (given | defaults).items() if name not in filled
    }
    original = getattr(function, "func", function)
    label = getattr(original, "__name__", type(original).__name__)
    cls = create_model(label, __base__=adapter, **fields)
    cls.__doc__ = (inspect.getdoc(original) or f"The DEAP-style {kind} {label}.").split("\n\n")[0]
    cls._recipe = function, kind, defaults | {"acts_on": acts_on}
    cls._filled_bounds = filled
    if issubclass(cls, Survival):
        cls.by_fronts = label in DEAPS_FRONT_SELECTIONS
    elif issubclass(cls, Selection):
        cls.by_cases = label in DEAPS_CASE_SELECTIONS
    elif issubclass(cls, (Crossover, Mutation)):
        cls.acts_on = acts_on
    cls.needs_bounds = bool(filled)
    cls._samples = tuple(samples)
    return cls


def from_function(function: Callable[..., Any], kind: str, defaults: State) -> type[Component]:
    """Turn a DEAP-style function into a part, which acts on whatever its owner gets."""
    cls: Any = from_deap(function, kind, **defaults)
    cls._takes_anything = True
    return cls  # type: ignore[no-any-return]


def _rebuild(recipe: tuple[Any, str, State], parameters: State, takes_anything: bool) -> Component:
    function, kind, defaults = recipe
    if takes_anything:
        return from_function(function, kind, defaults)(**parameters)
    return from_deap(function, kind, **defaults)(**parameters)
