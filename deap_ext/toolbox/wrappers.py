"""Wrappers around toolbox entries.

Each is a `partial` of the entry's own function and arguments, so `toolbox.decorate` sees through
it and it is put back outermost.
"""

from functools import partial
from typing import Any

import numpy as np

from deap_ext.contracts.context import decode, encode
from deap_ext.contracts.run import Run
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.individuals import as_lists, read_genes
from deap_ext.toolbox.lineage import Lineage


class Wrapper(partial[Any]):
    helper: Any

    @classmethod
    def around(cls, entry: Any, helper: Any) -> "Wrapper":
        if isinstance(entry, partial):
            wrapper = cls(entry.func, *entry.args, **entry.keywords)
            vars(wrapper).update(vars(entry))
        else:
            wrapper = cls(entry)
        wrapper.helper = helper
        return wrapper


class WatchedPopulation(Wrapper):
    """`helper` is told of each new population."""

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        population = super().__call__(*args, **keywords)
        self.helper(population if isinstance(population, list) else ())
        return population


class WatchedSelection(Wrapper):
    helper: Lineage

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        given = list(args[0] if args else keywords["individuals"])
        chosen = super().__call__(*args, **keywords)
        self.helper.saw_selection(given, chosen)
        return chosen


class WatchedVariation(Wrapper):
    helper: Lineage

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        heritage = self.helper.before_variation(args[:2])
        children = super().__call__(*args, **keywords)
        self.helper.after_variation(children or args[:2], heritage)
        return children


class WatchedMutation(WatchedVariation):
    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if self.helper.history.outcomes is None or not args:
            return super().__call__(*args, **keywords)
        before = clone(args[0])
        mutants = super().__call__(*args, **keywords)
        self.helper.after_mutation((mutants or args)[0], before)
        return mutants


class DecodedEvaluation(Wrapper):
    helper: "Coder"

    def __call__(self, individual: Any, /, *args: Any, **keywords: Any) -> Any:
        return super().__call__(self.helper.decode(individual), *args, **keywords)


class Coder:
    """`toolbox.decode` and `toolbox.encode`."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def decode(self, individual: Any) -> Any:
        """Return the variables of an individual: an array for an array, otherwise a list."""
        x = decode(self._run, read_genes([individual], self._run.genes))
        return x[0] if isinstance(individual, np.ndarray) else as_lists(x, self._run.variables)[0]

    def encode(self, point: Any, container: Any = None) -> Any:
        """Return genes for a point, in `container`; by default in the point's own class."""
        genes = encode(self._run, read_genes([point], self._run.variables))
        container = container or (type(point) if hasattr(point, "fitness") else list)
        return container(as_lists(genes, self._run.genes)[0])

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes get this with every chunk, and have no use for the history.
        run = self._run
        return Coder, (Run(run.rng, run.variables, run.genes, run.repair, run.encoding),)
