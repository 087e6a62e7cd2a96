"""An encoding in a toolbox: `decode`, `encode`, and an `evaluate` that gets decoded variables."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.components.context import decode, encode
from deap_ext.components.environment import Environment
from deap_ext.registry.parameters import options_of
from deap_ext.space.arrays import Array, Mask, State
from deap_ext.space.repair import repair
from deap_ext.space.space import Space
from deap_ext.space.variables import Choice
from deap_ext.toolbox.lineage import scope
from deap_ext.toolbox.rows import as_lists, read_point
from deap_ext.toolbox.stream import BranchingGenerator
from deap_ext.toolbox.wrappers import Wrapper


class _DecodedList(list[Any]):
    """Has the individual's attributes, since DEAP's penalty decorators read its fitness."""


class _DecodedDict(dict[Any, Any]):
    """The same, for named variables."""


class _DecodedArray(np.ndarray[Any, Any]):
    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def warn_of_values_as_genes(x: Array, space: Space, also_suspect: Mask | bool = False) -> None:
    """Warn of genes outside the bounds that look like options, where positions are expected."""
    is_position = np.isin(space.sorts, ("choice", "permutation")) & (x % 1 == 0)
    if ((is_position | also_suspect) & ~space.inside(x)).any():
        warnings.warn(
            "An individual seems to hold the variables' values, and is clipped. With variables "
            "given to extend(), it holds genes: an option's position from 0, or a logarithm. Make "
            "it with toolbox.encode(point), or pass variables= to evolve() and none to extend().",
            RuntimeWarning,
            stacklevel=2,
        )


class Coder:
    """Translates between an individual's genes and the variables that they stand for."""

    def __init__(self, env: Environment, stream: BranchingGenerator) -> None:
        self._env, self._stream = env, stream

    def decode(self, individual: Any) -> Any:
        """Return the variables of an individual: an array for an array, otherwise a list."""
        x = decode(self._env, read_point(individual, self._env.genes))
        if (space := self._env.variables) and space.layout:
            if not space.holds(x):
                warn_of_values_as_genes(x, space)
            return space.point(repair(x, None, space, "clip")[0])
        return x[0] if isinstance(individual, np.ndarray) else as_lists(x, self._env.variables)[0]

    def encode(self, point: Any, container: Any = None) -> Any:
        """Return genes for a point, in `container`; by default in the point's own class."""
        env = replace(self._env, rng=getattr(scope.get(), "rng", None) or self._stream.rng)
        space = env.variables
        x = space.read_start(point) if space and space.layout else read_point(point, space)
        genes = encode(env, x)
        container = container or (type(point) if hasattr(point, "fitness") else list)
        return container(as_lists(genes, env.genes)[0])

    def decoded(self, individual: Any) -> Any:
        """Return the variables for the objective, with the individual's attributes if possible."""
        x = self.decode(individual)
        if not hasattr(individual, "__dict__") or self._is_single_choice():
            return x
        if isinstance(x, np.ndarray):
            x = x.view(_DecodedArray)
        elif isinstance(x, dict):
            x = _DecodedDict(x)
        elif isinstance(x, list):
            x = _DecodedList(x)
        else:
            return x
        x.__dict__ = individual.__dict__
        return x

    def point_of(self, given: Any) -> Any:
        """Return the objective's point for an individual, which may be decoded already."""
        point = (
            given if isinstance(given, (dict, _DecodedList, _DecodedArray)) else self.decode(given)
        )
        return point if self.variables.layout else np.asarray(point)

    @property
    def variables(self) -> Space:
        assert self._env.variables is not None
        return self._env.variables

    def _is_single_choice(self) -> bool:
        """Return True if a point is one of the user's options, which must be passed as it is."""
        layout = self._env.variables and self._env.variables.layout
        if not layout or layout.form != "one":
            return False
        _, variable, _ = layout.blocks[0]
        return isinstance(variable, Choice) and variable.size is None

    def record(self) -> State:
        """Describe what genes stand for, which a resume must match."""
        encoding = self._env.encoding
        return self.variables.record() | {
            "encoding": encoding and [type(encoding).__name__, options_of(encoding)]
        }

    @property
    def objects(self) -> Sequence[Any]:
        return self._env.variables.objects if self._env.variables else ()


class DecodedEvaluation(Wrapper):
    """`toolbox.evaluate`, which decodes an individual, or a list of them, for the objective."""

    helper: Coder

    def __call__(self, individual: Any, /, *args: Any, **keywords: Any) -> Any:
        if type(individual) is list and individual and hasattr(individual[0], "__len__"):
            if getattr(self.func, "is_vectorized", False) and not args and not keywords:
                return self.func.values_of(individual)  # type: ignore[attr-defined]
            return super().__call__(list(map(self.helper.decoded, individual)), *args, **keywords)
        if getattr(self.func, "intercepts", False) and not args and not keywords:
            return self.func.values_of([individual])[0]  # type: ignore[attr-defined]
        x = self.helper.decoded(individual)
        try:
            return super().__call__(x, *args, **keywords)
        except AttributeError as error:
            if error.name != "fitness" or error.obj is not x:
                raise
        # A penalty wants the fitness of a lone number or option, which has no room for one.
        return super().__call__(_with_fitness(x, individual.fitness), *args, **keywords)


def _with_fitness(value: Any, fitness: Any) -> Any:
    """Return a stand-in for `value` that has a `fitness` attribute."""
    if type(value) in (int, float, str, tuple, list, dict):
        return type("Decoded", (type(value),), {"fitness": fitness})(value)
    methods = {
        "__eq__": lambda _, other: value == other,
        "__hash__": lambda _: hash(value),
        "__getattr__": lambda _, name: getattr(value, name),
        "__bool__": lambda _: bool(value),
    }
    return type("Decoded", (), methods | {"fitness": fitness})()
