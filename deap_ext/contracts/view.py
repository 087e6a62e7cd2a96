"""What a component can read of its run."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from deap_ext.contracts.parts import Part
from deap_ext.contracts.run import Run
from deap_ext.mechanics.arrays import Array, Indices, Mask, State
from deap_ext.mechanics.population import Population, with_genes
from deap_ext.mechanics.space import Space

if TYPE_CHECKING:
    from numpy.random import Generator


class View:
    """The attributes of `Context`."""

    __slots__ = ("_component", "_parents", "_parts", "_run", "_space", "rng", "state")

    def __init__(self, run: Run, component: Part | None, state: State) -> None:
        self.rng: Generator = run.rng
        self.state = state
        self._run = run
        self._component: Any = component
        self._parents: tuple[Population, ...] = ()
        self._parts: dict[Any, Any] = {}  # their contexts, kept because making one takes time
        sees_variables = component is not None and component.kind in ("initializer", "encoding")
        self._space = run.variables if sees_variables else run.genes

    def of(self, part: Part, key: str | None = None) -> Self:
        """Return a part's context. Its state is kept under `key`, by default the part's kind."""
        key = key or part.kind
        own: Self | None = self._parts.get(key)
        if own is None or own._component is not part or own.state is not self.state.get(key):
            own = self._parts[key] = type(self)(self._run, part, self.state.setdefault(key, {}))
        return own

    def within(self, genes: Indices, low: Array | None = None, up: Array | None = None) -> Self:
        """Return this context for only some genes, and in narrower bounds if those are given.

        Parts that are called through it get, and return, rows of just those genes.
        """
        box = [None if ends is None else ends.tobytes() for ends in (low, up)]
        own: Self
        known, own = self._parts.get(key := genes.tobytes(), (None, None))
        if known != box:
            space, run = self._bounded().part(genes, low, up), self._run
            is_whole = len(genes) == self.dim
            columns = genes if run.columns is None else run.columns[genes]
            run = replace(run, variables=space, genes=space, encoding=None, x0=None)
            if not is_whole:
                run.columns, run.linear = columns, None
            own = type(self)(run, self._component, self.state)
            self._parts[key] = box, own
        return own

    @property
    def dim(self) -> int | None:
        """The number of genes; None in a toolbox that has no bounds."""
        return None if self._space is None else self._space.dim

    @property
    def low(self) -> Array:
        """The lower bounds. An integer's bounds are half a unit wider than the user's."""
        return self._bounded().outer_low

    @property
    def up(self) -> Array:
        """The upper bounds."""
        return self._bounded().outer_up

    @property
    def width(self) -> Array:
        """The upper bounds less the lower."""
        return self._bounded().width

    @property
    def integrality(self) -> Mask:
        """Which genes are integers."""
        return self._bounded().integrality

    @property
    def sorts(self) -> Any:
        """An array with each gene's sort: "real", "integer", "choice", "bit" or "permutation"."""
        return self._bounded().sorts

    @property
    def orderings(self) -> tuple[slice, ...]:
        """The genes of each `Permutation`. They hold the integers below its length, each once."""
        return self._bounded().orderings

    @property
    def linear_constraints(self) -> tuple[Array, Array, Array] | None:
        """`(A, low, up)` for the constraints `low <= A @ x <= up` on real variables, or None."""
        return self._run.linear

    @property
    def objectives(self) -> int:
        """The number of objectives of an algorithm's run."""
        return self._run.objectives

    @property
    def batch(self) -> int:
        """How many evaluations can run at once."""
        return self._run.batch

    @property
    def noisy(self) -> bool:
        """Whether the user has said that the objective has random error."""
        return self._run.noisy

    @property
    def evaluations(self) -> int:
        """An algorithm's evaluations so far. A point whose value was known costs none."""
        return self._run.history.evaluations

    @property
    def encoding(self) -> Any:
        """The `Encoding` in use, or None."""
        return self._run.encoding

    @property
    def x0(self) -> Array | None:
        """The user's starting points, as rows of variables."""
        return self._run.x0

    @property
    def log(self) -> State:
        """Extra columns for this generation's row of the logbook."""
        return self._run.history.log

    @property
    def generation(self) -> int:
        """The number of the generation being made; 0 for the first population."""
        return self._with_history().history.generation

    @property
    def population(self) -> Population | None:
        """The current generation; None until there is one."""
        return self._own_genes(self._with_history().history.population)

    @property
    def previous(self) -> Population | None:
        """The generation before the current one; None until there is one."""
        return self._own_genes(self._with_history().history.previous)

    @property
    def parents(self) -> tuple[Population, ...]:
        """For each array given to a crossover or mutation, its rows with their parents' values."""
        self._with_history()
        return self._parents

    @property
    def outcomes(self) -> Indices:
        """For each latest mutant: 1 if it beat its parent, -1 if worse, 0 if level or unchanged."""
        outcomes = self._with_history().history.outcomes
        return np.zeros(0, np.intp) if outcomes is None else outcomes

    def _own_genes(self, members: Population | None) -> Population | None:
        if self._run.columns is None or members is None:
            return members
        return with_genes(members, members.x[:, self._run.columns])

    def _bounded(self) -> Space:
        if self._space is None:
            raise ValueError(
                f"{type(self._component).__name__} needs bounds, but bounds=None. "
                "Give one pair per variable: extend(toolbox, bounds=[(low, up), ...])."
            )
        return self._space

    def _with_history(self) -> Run:
        if self._component is not None and not self._component.needs_history:
            raise TypeError(
                f"{type(self._component).__name__} reads the run's history. Set needs_history = "
                "True in its class, so that a toolbox knows to keep one."
            )
        return self._run
