"""What a component can read of its run."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from deap_ext.contracts.parts import Part
from deap_ext.contracts.run import Run
from deap_ext.mechanics.arrays import Array, Indices, Mask, State
from deap_ext.mechanics.population import Population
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
        self._parts: dict[str, Any] = {}  # their contexts, kept because making one takes time
        sees_variables = component is not None and component.kind in ("initializer", "encoding")
        self._space = run.variables if sees_variables else run.genes

    def of(self, part: Part, key: str | None = None) -> Self:
        """Return a part's context. Its state is kept under `key`, by default the part's kind."""
        key = key or part.kind
        own: Self | None = self._parts.get(key)
        if own is None or own._component is not part or own.state is not self.state.get(key):
            own = self._parts[key] = type(self)(self._run, part, self.state.setdefault(key, {}))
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
        return self._with_history().history.population

    @property
    def previous(self) -> Population | None:
        """The generation before the current one; None until there is one."""
        return self._with_history().history.previous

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
