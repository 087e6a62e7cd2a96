"""The half of `Context` that calls no other component: the space, the run and small mechanics."""

from collections.abc import MutableMapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from deap_ext.components import member_data
from deap_ext.components.binding import VARIATIONS, Binding
from deap_ext.components.draws import gene_rate, pick
from deap_ext.components.returns import as_rows
from deap_ext.components.steering import Steered
from deap_ext.space.arrays import Array, Indices, Mask, State, check_size
from deap_ext.space.members import with_genes
from deap_ext.space.population import Population
from deap_ext.space.repair import repair


class BaseContext:
    __slots__ = ("_binding", "rng", "state")

    def __init__(self, binding: Binding) -> None:
        self._binding = binding
        self.rng: np.random.Generator = binding.env.rng
        self.state = binding.state

    # The space

    @property
    def dim(self) -> int | None:
        """The number of genes; None in a toolbox that has no bounds."""
        space = self._binding.space
        return None if space is None else space.dim

    @property
    def low(self) -> Array:
        """The lower bounds. An integer's bounds are half a unit wider than the user's."""
        return self._binding.bounded().outer_low

    @property
    def up(self) -> Array:
        """The upper bounds."""
        return self._binding.bounded().outer_up

    @property
    def width(self) -> Array:
        """The upper bounds less the lower."""
        return self._binding.bounded().width

    @property
    def integrality(self) -> Mask:
        """Which genes are integers."""
        return self._binding.bounded().integrality

    @property
    def sorts(self) -> Any:
        """An array with each gene's sort: "real", "integer", "choice", "bit" or "permutation"."""
        return self._binding.bounded().sorts

    @property
    def orderings(self) -> tuple[slice, ...]:
        """The genes of each `Permutation`. They hold the integers below its length, each once."""
        return self._binding.bounded().orderings

    @property
    def items(self) -> Sequence[Any] | None:
        """What an ordering's 0, 1, 2... stand for. None unless the genes are one ordering."""
        binding = self._binding
        toolbox = binding.env.toolbox
        if toolbox is not None and (items := toolbox.items) is not None:
            return items
        items = None if binding.space is None else binding.space.items
        if items is None and binding.sort == "permutation" and binding.call.inputs:
            return range(binding.call.inputs[0].shape[1])
        return items

    @property
    def logarithmic(self) -> Mask:
        """Which genes are the logarithms of their variables."""
        return self._binding.bounded().logarithmic

    @property
    def linear_constraints(self) -> tuple[Array, Array, Array] | None:
        """`(A, low, up)` for the constraints `low <= A @ x <= up` on real variables, or None."""
        return self._binding.env.linear

    @property
    def encoding(self) -> Any:
        """The `Encoding` in use, or None."""
        return self._binding.env.encoding

    @property
    def x0(self) -> Array | None:
        """The user's starting points, as rows of variables."""
        return self._binding.env.x0

    @property
    def sigma0(self) -> Array | None:
        """The size of the first steps around `x0` for each gene, if the user has given it."""
        return self._binding.env.sigma0

    # The run

    @property
    def objectives(self) -> int:
        """The number of objectives."""
        return self._binding.env.objectives

    @property
    def toolbox(self) -> Any:
        """The user's toolbox, for an algorithm on individuals or an operator in one; else None."""
        calls = self._binding.env.toolbox
        return None if calls is None else calls.users_toolbox

    @property
    def batch(self) -> int:
        """How many evaluations can run at once."""
        return self._binding.env.batch

    @property
    def noisy(self) -> bool:
        """Whether the user has said that the objective has random error."""
        return self._binding.env.noisy

    @property
    def evaluations(self) -> int:
        """The run's evaluations before this generation; on an island, its own."""
        return self._binding.history_of_run("evaluations").evaluations

    @property
    def progress(self) -> float | None:
        """From 0 to 1 of the nearest limit on evaluations or generations; None without one.

        A run that reads it depends on that limit, so a larger budget does not continue a smaller
        one exactly.
        """
        return self._binding.history_of_run("progress").progress

    @property
    def log(self) -> State:
        """Extra columns for this generation's row of the logbook.

        Those of a part in a list have its place before their names, as in `parts.0.rate`.
        """
        history, prefix = self._binding.env.history, self._binding.log_prefix
        return history.logs_of_parts.setdefault(prefix, {}) if prefix else history.log

    @property
    def steered(self) -> MutableMapping[str, float]:
        """The operators' numeric parameters, such as `mutate.sigma`, and the population's `size`.

        A controller may set them.
        """
        env = self._binding.env
        return Steered(env.parameters, env.history.steered, self._binding.name)

    @property
    def generation(self) -> int:
        """The number of the generation being made; 0 for the first population."""
        return self._binding.history().generation

    @property
    def population(self) -> Population | None:
        """The current generation; None until there is one."""
        return self._binding.narrowed(self._binding.history().population)

    @property
    def previous(self) -> Population | None:
        """The generation before the current one; None until there is one."""
        return self._binding.narrowed(self._binding.history().previous)

    @property
    def parents(self) -> tuple[Population, ...]:
        """For each array given to a crossover or mutation, its rows with their parents' values."""
        self._binding.history()
        inputs = self._binding.call.inputs
        if not (known := self._binding.call.known_parents()):
            known = tuple(Population(None, np.full(len(x), np.nan)) for x in inputs)
        shown = []
        for i, x in enumerate(inputs):
            shown.append(with_genes(known[i], None if isinstance(x, list) else x))
            shown[i].individuals = known[i].individuals
        return (*shown, *known[len(inputs) :])

    @property
    def outcomes(self) -> Indices:
        """How the latest children did: 1 if one beat its parent, -1 if worse, and otherwise 0.

        A crossover, a mutation and each of their parts see their own children, from the
        generation after they first ask. Any other component sees all the mutants.
        """
        history = self._binding.history()
        outcomes = history.outcomes
        if self._binding.component is not None and self._binding.component.kind in VARIATIONS:
            history.outcomes_by_operator = history.outcomes_by_operator or {}
            outcomes = history.outcomes_by_operator.get(self._binding.path)
        return np.zeros(0, np.intp) if outcomes is None else outcomes

    @property
    def offspring(self) -> tuple[Population, Population]:
        """What this crossover or mutation made in the last generation: `(children, parents)`.

        They match row by row, and the children are evaluated. Both are empty if it made none, or
        had not yet asked.
        """
        binding = self._binding
        history = binding.history()
        if history.offspring is None:  # from now on the run keeps them
            history.offspring = {}
            history.outcomes_by_operator = history.outcomes_by_operator or {}
        members = history.population or Population(np.empty((0, self.dim or 0)), np.empty(0))
        children, parents = history.offspring.get(binding.path) or (members[:0], members[:0])
        return binding.narrowed(children), binding.narrowed(parents)  # type: ignore[return-value]

    # Mechanics

    def set_data(self, name: str, *arrays: Any) -> None:
        """Give members data that their children inherit.

        Args:
            name: The key under which it is read, as in `population.data[name]`.
            arrays: A crossover or mutation passes an array, with an entry or a row for each child,
                for each array that it returns. An injector passes one for its candidates, and a
                survival one for all the members that it chooses among.
        """
        member_data.set_data(self._binding, name, [np.array(array) for array in arrays])

    def pick_genes(self, x: Array, indpb: float | None) -> Indices:
        """Return flat indices into `x`, each taken with probability `indpb` (None: 1/d)."""
        return pick(self.rng, x.size, gene_rate(indpb, x.shape[1]))

    def seeded_globals(self) -> AbstractContextManager[None]:
        """Return a `with` block for code that draws from `random` or `numpy.random`.

        Inside it they are seeded from the run's generator. Afterwards they are as they were.
        """
        from deap_ext.components.global_random import borrowed_globals  # loads numpy.random

        return borrowed_globals(self.rng)

    def repair(self, x: Array, parents: Array | None = None) -> Array:
        """Return the rows `x` inside the bounds and with their integers rounded.

        `parents` has a row for each. A NaN gene is taken from it, and the repair "midpoint" goes
        halfway from it to the bound.
        """
        binding = self._binding
        return x if binding.space is None else repair(x, parents, binding.space, binding.env.repair)

    def check_size(self, n: int, genes: int | None = None) -> None:
        """Raise ValueError if `n` individuals of `genes` genes (None: `dim`) are too many."""
        check_size(n, genes or self.dim or 1)

    def seen(self, x: Any) -> Mask:
        """For an algorithm: say which of the candidates `x` would bring no new evaluation.

        Those are the ones whose values the run remembers, and repeats of an earlier one in `x`.
        A run remembers individuals always, rows with `remembers`, and nothing under noise.
        """
        env = self._binding.env
        if env.seen is None or env.columns is not None or not len(x):
            return np.zeros(len(x), bool)
        if env.toolbox is not None:
            return env.seen(list(x))
        return env.seen(self.repair(as_rows(x, None, self.dim, self._binding.component)))

    def recommend(self, best: Population) -> None:
        """With `noisy`, have the result hold the first member of `best`, with its value there."""
        self._binding.env.history.estimate = best[:1]
