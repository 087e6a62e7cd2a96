"""An encoding in a toolbox: `decode`, `encode`, and an `evaluate` that gets decoded variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from deap_ext.contracts.context import decode, encode
from deap_ext.contracts.run import Run
from deap_ext.mechanics.repair import repair
from deap_ext.toolbox.number_table import as_lists, read_point
from deap_ext.toolbox.scope import scope
from deap_ext.toolbox.stream import Stream
from deap_ext.toolbox.wrappers import Wrapper


class _DecodedList(list[Any]):
    """Has the individual's attributes, since DEAP's penalty decorators read its fitness."""


class _DecodedArray(np.ndarray[Any, Any]):
    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


class Coder:
    def __init__(self, run: Run, stream: Stream) -> None:
        self._run, self._stream = run, stream

    def decode(self, individual: Any) -> Any:
        """Return the variables of an individual: an array for an array, otherwise a list."""
        x = decode(self._run, read_point(individual, self._run.genes))
        if (space := self._run.variables) and space.layout:
            return space.point(repair(x, None, space, "clip")[0])
        return x[0] if isinstance(individual, np.ndarray) else as_lists(x, self._run.variables)[0]

    def encode(self, point: Any, container: Any = None) -> Any:
        """Return genes for a point, in `container`; by default in the point's own class."""
        run = replace(self._run, rng=getattr(scope.get(), "rng", None) or self._stream.rng)
        space = run.variables
        genes = encode(
            run, space.read_start(point) if space and space.layout else read_point(point, space)
        )
        container = container or (type(point) if hasattr(point, "fitness") else list)
        return container(as_lists(genes, run.genes)[0])

    def decoded(self, individual: Any) -> Any:
        x = self.decode(individual)
        if hasattr(individual, "__dict__") and isinstance(x, (list, np.ndarray)):
            x = x.view(_DecodedArray) if isinstance(x, np.ndarray) else _DecodedList(x)
            x.__dict__ = individual.__dict__
        return x


class DecodedEvaluation(Wrapper):
    helper: Coder

    def __call__(self, individual: Any, /, *args: Any, **keywords: Any) -> Any:
        return super().__call__(self.helper.decoded(individual), *args, **keywords)
