"""An operator for each part of a genome."""

from typing import Any

import deap_ext
from deap_ext import Context, Field
from deap_ext_compose.operators import require_pairs

_KEYS = "An operator for each key: a variable's name, or an index or key of the individual."


class _Swap(deap_ext.Crossover):
    acts_on = "individuals"

    def __call__(self, a: Any, b: Any, context: Context) -> tuple[Any, Any]:
        return b, a


class _Reverse(deap_ext.Mutation):
    acts_on = "individuals"

    def __call__(self, x: Any, context: Context) -> Any:
        return [one[::-1] for one in x]


_SAMPLES = [[[1, 2], [3]], [[4, 5, 6], [7]]]


class CrossoverByKey(deap_ext.Crossover):
    """Each part of the genome has its own crossover. What no key names is left alone."""

    acts_on = "individuals"
    by_key = True

    parts: dict[Any, deap_ext.Crossover] = Field(description=_KEYS)

    def check(self, context: Context) -> None:
        require_pairs(self, self.parts.values())

    def __call__(self, a: Any, b: Any, context: Context) -> tuple[Any, Any]:
        for key, crossover in self.parts.items():
            a, b = context.cross(crossover, a, b, key=key)
        return a, b

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"parts": {0: _Swap()}, "samples": _SAMPLES}


class MutationByKey(deap_ext.Mutation):
    """Each part of the genome has its own mutation. What no key names is left alone."""

    acts_on = "individuals"
    by_key = True

    parts: dict[Any, deap_ext.Mutation] = Field(description=_KEYS)

    def __call__(self, x: Any, context: Context) -> Any:
        for key, mutation in self.parts.items():
            x = context.mutate(mutation, x, key=key)
        return x

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"parts": {0: _Reverse()}, "samples": _SAMPLES}
