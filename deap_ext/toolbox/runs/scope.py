"""A toolbox as one run uses it: with that run's generators, history and steered values."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from deap_ext.components.global_random import (
    GlobalRandom,
    GlobalState,
    global_state,
    seed_globals,
    set_global_state,
)
from deap_ext.toolbox.bridge import Bridge
from deap_ext.toolbox.lineage import Lineage, Scope, scope
from deap_ext.toolbox.steering import genes_in


class ToolboxScope:
    """The generators and the lineage that a toolbox's entries use during one run.

    `user_calls` is entered along with the scope, to count the user's calls of `toolbox.evaluate`.
    """

    def __init__(self, toolbox: Any, population: list[Any], seed: int) -> None:
        self.toolbox, self.population = toolbox, population
        self.bridge = Bridge.of(toolbox)
        self.rng = np.random.default_rng(seed).spawn(1)[0]  # not the stream of extend(seed=)
        self.lineage = Lineage(toolbox, self.bridge.lineage.family)
        self.lineage.parents = population
        self.bridge.describe_operators_to(self.lineage)
        self.user_calls: AbstractContextManager[None] = nullcontext()
        self._random: GlobalRandom | None = None  # during a session
        self._between_sessions: GlobalState | None = None
        if self.bridge.operators:
            self.bridge.reset()

    @contextmanager
    def session(self) -> Iterator[None]:
        """Give `random` and `numpy.random` this run's state, and afterwards the caller's again."""
        generators = self._random = GlobalRandom()
        try:
            with generators:
                with generators.in_use():
                    if self._between_sessions is None:
                        seed_globals(self.rng)
                    else:
                        set_global_state(self._between_sessions)
                yield
        finally:
            self._between_sessions, self._random = generators.state, None

    def global_random(self, interruptible: bool = False) -> AbstractContextManager[None]:
        """Return a `with` block in which no other thread's run draws from the global generators."""
        assert self._random is not None
        return self._random.in_use(interruptible)

    @property
    def global_state(self) -> GlobalState | None:
        if self._random is None:
            return self._between_sessions
        with self._random.in_use():
            return global_state()

    @global_state.setter
    def global_state(self, state: GlobalState | None) -> None:
        self._between_sessions = state
        if self._random is not None and state is not None:
            with self._random.in_use():
                set_global_state(state)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Return the `with` block in which the toolbox's entries are called."""
        lineage = self.lineage
        with self.global_random(), self.user_calls:
            token = scope.set(Scope(lineage, self.rng))
            if lineage.history.steered:
                lineage.keywords.find(self.toolbox, genes_in(self.population))
                lineage.keywords.apply(lineage.history.steered)
            try:
                yield
            finally:
                lineage.keywords.withdraw(lineage.history.steered)
                scope.reset(token)
