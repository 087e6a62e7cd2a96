"""Calling a component of any kind directly, generation after generation, on made-up inputs."""

import copy
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.decoding import Decoder
from deap_ext.checkpoint.encoding import Encoder
from deap_ext.components.binding import VARIATIONS, Binding, Call
from deap_ext.components.component import Component
from deap_ext.components.context import Context, encode, root_context
from deap_ext.components.environment import Environment
from deap_ext.components.returns import (
    WHOLE,
    acts_on,
    as_distinct_indices,
    as_indices,
    as_individuals,
    as_pair,
    as_population,
    as_rows,
    n_parents_of,
    require_sort,
)
from deap_ext.components.variation import call, with_updates
from deap_ext.errors import number, show
from deap_ext.registry.building import Spec, build
from deap_ext.registry.fitting import check_fit, make_environment
from deap_ext.space.arrays import Array, Indices, State
from deap_ext.space.data import as_objects, attributes_of
from deap_ext.space.members import (
    attach_data,
    mark_children,
    mark_descent,
    mark_index,
    read_rows_with,
    with_margins,
)
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.space.variables import Bits, Choice, Integer, Permutation, Real
from deap_ext.testing.content import content
from deap_ext.testing.direction import pressure_of
from deap_ext.testing.trees import require_sound_trees
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.rows import read_numbers, table_of


def make_context(
    component: Component,
    bounds: Any = None,
    *,
    integrality: Any = None,
    encoding: Spec | None = None,
    generations: Sequence[Population] = (),
    parents: Sequence[Population] = (),
    seed: int = 0,
) -> Context:
    """Return a context in which to call `component` by hand.

    Args:
        bounds: As in `minimize`; None for a component that needs none.
        integrality: One boolean per variable, true for integers.
        encoding: An encoding, by name or as a component.
        generations: The populations so far. The last is `context.population`.
        parents: For a crossover or mutation, the parents of each array that it is given.
        seed: Seeds `context.rng`.
    """
    space = None if bounds is None else Space(bounds, integrality)
    env = _environment_for(component, space, encoding, seed)
    for population in generations:
        env.history.advance(population)
    context = root_context(env, component)
    context._binding.call = Call(tuple(members.x for members in parents), tuple(parents))
    return context


def _environment_for(
    component: Component, space: Space | None, encoding: Spec | None, seed: int, objectives: int = 1
) -> Environment:
    if component.kind == "encoding":
        encoding = component
    elif component.kind == "algorithm":
        encoding = getattr(component, "encoding", None)
    built = None if encoding is None else build(encoding, kind="encoding")
    env = make_environment(space, "clip", built, seed)
    env.objectives = objectives
    check_fit(env, component)
    return env


@dataclass(frozen=True)
class Scenario:
    bounds: tuple[tuple[float, float], ...] = ((-3.0, 5.0), (0.0, 1.0), (10.0, 200.0), (-2.0, -1.0))
    variables: str = "real"  # an algorithm's: one of the sorts, or "mixed" for all at once
    size: int = 6
    identical: bool = False
    maximize: bool = False
    negated: bool = False
    with_nan: bool = False
    encoding: str | None = None
    objectives: int = 1
    constrained: bool = False
    samples: tuple[Any, ...] = ()
    allow_pickle: bool = False

    def but(self, **changes: Any) -> "Scenario":
        return replace(self, **changes)

    def space(self) -> Space:
        if self.variables in ("real", "integer"):
            return Space(self.bounds, self.variables == "integer")
        n = len(self.bounds)
        by_sort = {
            "choice": [Choice(["a", "b", "c"])] * n,
            "bit": Bits(n**2),
            "permutation": Permutation(2 * n),
        }
        if self.variables != "mixed":
            return Space(by_sort[self.variables])
        numbers = {"real": Real(*self.bounds[0]), "integer": Integer(0, 9)}
        return Space(by_sort | numbers | {"choice": Choice(["a", "b", "c"])})


class Rig:
    """One run of a component. `outputs` collects all that it returns."""

    def __init__(self, component: Any, scenario: Scenario) -> None:
        self.component, self.scenario = component, scenario
        self.space = Space(component.bounds) if component.kind == "problem" else scenario.space()
        self.sort = "numbers" if component.kind == "algorithm" else acts_on(component)
        # An operator of these sorts gets no bounds in a toolbox. An initializer may need a length.
        space: Space | None = self.space
        self._rows = _rows_of_samples(scenario.samples, self.sort, component)
        if self._rows is not None:
            ends = self._rows.min(axis=0), self._rows.max(axis=0)
            self.space = Space(np.column_stack(ends).astype(float))
            space = None if self.sort in WHOLE else self.space
        elif self.sort in (*WHOLE, "individuals"):
            self.space = Space([(0, 1)] * self.space.dim**2, integrality=True)
            space = None
        try:
            self.env = _environment_for(component, space, scenario.encoding, 1, scenario.objectives)
        except ValueError:
            if self.sort != "bits":
                raise
            self.env = _environment_for(
                component, self.space, scenario.encoding, 1, scenario.objectives
            )
        self.env.evaluate = self._evaluated_for_operator
        self._samples = copy.deepcopy(scenario.samples)
        self.outputs: list[Any] = []
        self.pressures: list[float] = []  # of each choice among members
        self.changed_input = False
        self._own_rng = np.random.default_rng(2)
        self._watched: list[tuple[Array, Array]] = []

    @property
    def generations(self) -> int:
        return 24 if self.component.kind == "algorithm" else 4

    def play(self, generations: int | None = None) -> "Rig":
        for _ in range(generations or self.generations):
            history = self.env.history
            history.progress = history.generation / self.generations
            if history.population is None and self.component.kind in VARIATIONS:
                history.advance(self._members())  # as in a run, where they come after the first
            for population in filter(None, (history.population, history.previous)):
                self._watch(population.x, population.values)
            members, context = self._members(), root_context(self.env, self.component)
            survivors = getattr(self, f"_{self.component.kind}")(members, context)
            for given, before in self._watched:
                self.changed_input |= not np.array_equal(given, before, equal_nan=True)
            self._watched.clear()
            if survivors is None:  # what was made up for this call is no part of a saved state
                members.individuals = None
                attach_data(members, None)
            history.advance(members if survivors is None else survivors)
        return self

    def resume_as(self, component: Component) -> "Rig":
        """Pass the state through the checkpoint's encoding, and go on with a new instance."""
        encoder = Encoder(classes := Classes((), self.scenario.allow_pickle))
        text = json.dumps(encoder.encode([vars(self.env.history), self.env.rng]))
        arrays = [array.copy() for array in encoder.arrays]
        history, self.env.rng = Decoder(arrays, classes).decode(json.loads(text))
        vars(self.env.history).update(history)
        self.component = component
        return self

    def _members(self) -> Population:
        """Return a new population, with all that a selection, survival or controller may ask."""
        members = self._evaluated(encode(self.env, self._points()))
        if self.component.kind in ("selection", "survival", "controller"):
            n, samples, rng = len(members), self._samples, self._own_rng
            members.individuals = members.x.tolist()
            read_rows_with(members, read_numbers)
            if samples:
                members.individuals = [clone(samples[i]) for i in self._picks]
            else:
                attach_data(members, as_objects([_AnyOutputs(seed=rng.random()) for _ in range(n)]))
            mark_children(members, np.arange(n) >= n // 2)
            mark_descent(members, np.where(members.is_child, rng.integers(-1, n // 2, (2, n)), -1))
        return members

    def _points(self) -> Array:
        n = 1 if self.scenario.identical else self.scenario.size
        self._picks = np.resize(
            self._own_rng.integers(len(self._samples) or 1, size=n), self.scenario.size
        )
        points = (
            sample_rows(self.sort, self.space.low, self.space.up, n, self._own_rng)
            if self._rows is None
            else self._rows[self._picks]
        )
        return np.resize(points, (self.scenario.size, self.space.dim))

    def _evaluated(self, genes: Array) -> Population:
        values = ((genes - 0.3) ** 2 * np.arange(1, genes.shape[1] + 1)).sum(axis=1)
        if (m := self.scenario.objectives) > 1:
            values = np.column_stack([values, *(np.cos(i * values) for i in range(1, m))])
        if self.scenario.negated:
            values = -values
        if self.scenario.with_nan:
            values[::3] = np.nan
        self._watch(genes, values)
        margins = np.sin(7 * genes[:, :1] + [0, 1]) if self.scenario.constrained else None
        return with_margins(genes, values, margins, self.scenario.maximize)

    def _evaluated_for_operator(self, x: Any) -> Population:
        if not isinstance(x, list):
            return self._evaluated(x.copy())
        values = np.array([zlib.crc32(content(member).encode()) / 2**32 for member in x])
        values = -values if self.scenario.negated else values
        return Population(np.empty((len(x), 0)), values, maximize=self.scenario.maximize)

    def _watch(self, *arrays: Array) -> None:
        self._watched += [(array, array.copy()) for array in arrays]

    def _keep(self, made: Any, n: int | None, d: int | None) -> Array:
        self.outputs.append(rows := as_rows(made, n, d, self.component).copy())
        return rows.copy()

    def _keep_indices(self, made: Any, k: int, n: int) -> Indices:
        indices = as_indices(made, k, self.component)
        if ((indices < 0) | (indices >= n)).any():
            raise ValueError(f"It returned the indices {indices.tolist()} for {n} members.")
        self.outputs.append(indices.astype(float))
        return indices

    def _keep_individuals(self, made: list[Any]) -> None:
        require_sound_trees(made, self._samples, self.component)
        self.outputs.append(content(made))

    def _initializer(self, members: Population, context: Context) -> None:
        made = self.component(n := len(members), context)
        if self.sort == "individuals":
            self._keep_individuals(as_individuals(made, n, self.component))
        else:
            require_sort(self._keep(made, n, context.dim), (), self.sort, self.component)

    def _survival(self, members: Population, context: Context) -> None:
        for k in sorted({1, ((n := len(members)) + 1) // 2, n}):
            chosen = self.component(members, k, context)
            count = max(1, np.size(chosen)) if self.component.resizes else k
            chosen = as_distinct_indices(chosen, count, n, self.component)
            self.outputs.append(chosen.astype(float))
            if 1 < k < n:
                self.pressures.append(pressure_of(members[chosen], [members]))

    def _selection(self, members: Population, context: Context) -> None:
        for k in (1, len(members)):
            chosen = self._keep_indices(self.component(members, k, context), k, len(members))
        self.pressures.append(pressure_of(members[chosen], [members]))

    def _crossover(self, members: Population, context: Context) -> Population:
        return self._vary(n_parents_of(self.component), members, context._binding)

    def _mutation(self, members: Population, context: Context) -> Population:
        return self._vary(1, members, context._binding)

    def _vary(self, m: int, members: Population, binding: Binding) -> Population:
        """Call it on `m` groups of the population. The next one has its children's data."""
        history, n = self.env.history, len(members)
        assert history.population is not None
        mark_index(history.population, np.arange(n))
        parents = tuple(history.population[np.roll(np.arange(n), i)] for i in range(m))
        self._watch(*(group.x for group in parents))
        if self.sort == "individuals":
            self._vary_individuals(parents, binding)
        else:
            self.outputs += map(np.copy, call(binding, tuple(p.x for p in parents), parents))
        updates: dict[int, State] = {}
        for data in binding.call.data:
            data.add_to(updates, np.arange(n) + n * data.array)
        members = with_updates(members, updates)
        history.outcomes_by_operator = {binding.path: self._own_rng.integers(-1, 2, size=n)}
        history.offspring = {binding.path: (members, parents[0])}
        return members

    def _vary_individuals(self, parents: tuple[Population, ...], binding: Binding) -> None:
        choices = 1 if self.scenario.identical else len(self._samples)
        picks = self._own_rng.integers(choices, size=(len(parents), self.scenario.size))
        before = content(self._samples)
        given = tuple([clone(self._samples[i]) for i in row] for row in picks)
        for members, own in zip(parents, given, strict=True):
            attach_data(members, as_objects(list(map(attributes_of, own))))
        children = [child for made in call(binding, given, parents) for child in made]
        self.changed_input |= content(self._samples) != before
        changeable = [child for child in children if clone(child) is not child]
        if len(set(map(id, changeable))) < len(changeable):
            raise ValueError("It returned one object as two children.")
        self._keep_individuals(children)

    def _injector(self, members: Population, context: Context) -> None:
        if len(candidates := self.component(context)):
            if self.sort == "individuals":
                self._keep_individuals(list(candidates))
            else:
                self._keep(candidates, None, context.dim)
            k = min(len(candidates), len(members))
            self._keep_indices(self.component.rivals(members, k, context), k, len(members))

    def _controller(self, members: Population, context: Context) -> None:
        rates = self.outputs[-1].tolist() if self.outputs else (0.5, 0.05)
        self.env.history.outcomes = self._own_rng.integers(-1, 2, size=len(members))
        crossover, mutation = as_pair(
            self.component(members, *rates, context), self.component, "two rates"
        )
        self.outputs.append(np.array([*context.steered.values()], dtype=float))
        self.outputs.append(np.array([crossover, mutation], dtype=float))
        for rate in self.outputs[-1][np.isfinite(self.outputs[-1])].tolist():
            number("rate", rate, 0, 1)

    def _encoding(self, members: Population, context: Context) -> None:
        self._watch(points := self._points())
        genes = self._keep(self.component.encode(points, context), *members.x.shape)
        self._watch(genes)
        self._keep(self.component.decode(genes, context), *points.shape)

    def _algorithm(self, members: Population, context: Context) -> Population:
        asked = self._keep(self.component.ask(context), None, members.x.shape[1])
        self.env.history.evaluations += len(asked)
        batch = self._evaluated(context.repair(asked))
        kept = as_population(self.component.tell(batch, context), self.component)
        if context.population is not None:
            self.pressures.append(pressure_of(kept, [batch, context.population]))
        return kept

    def _problem(self, members: Population, context: Context) -> None:
        self._watch(rows := context.repair(members.x))
        given = rows if self.space.layout is None else self.space.columns(rows)
        values = np.asarray(self.component.evaluate(given))
        m = len(self.component.objectives or "1")
        self._keep(values[..., None] if m == 1 else values, len(members), m)
        for constraint in self.component.constraints:
            table = np.column_stack([constraint(given)])
            self._keep(table, len(members), table.shape[1])


class _AnyOutputs(dict[str, Any]):
    """A member's data, with a number from 0 to 1 for whatever output a component asks for."""

    def get(self, name: str, default: Any = None) -> Any:
        return (self["seed"] * zlib.crc32(name.encode())) % 1


def _rows_of_samples(samples: Sequence[Any], sort: str, component: Any) -> Array | None:
    """Return the samples as rows, if the component gets rows, or needs bounds around them."""
    if not samples or (sort == "individuals" and not component.needs_bounds):
        return None
    table = table_of(samples, "numbers" if sort == "individuals" else sort, None)
    if table is None and hasattr(component, "acts_on"):
        raise ValueError(f"samples={show(samples)} are not what acts_on={sort!r} needs.")
    return None if table is None else table.x


def sample_rows(sort: str, low: Any, up: Any, n: int, rng: "np.random.Generator") -> Any:
    if sort == "bits":
        return rng.integers(2, size=(n, len(low)), dtype=np.intp)
    if sort == "permutation":
        return rng.permuted(np.tile(np.arange(len(low)), (n, 1)), axis=1)
    return rng.uniform(low, up, (n, len(low)))
