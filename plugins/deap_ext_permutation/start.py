"""Random orderings."""

from typing import Any

import numpy as np
from pydantic import field_validator

import deap_ext
from deap_ext import Context, Field, Indices


class RandomPermutation(deap_ext.Initializer):
    """Orderings of `items`, each as likely as any other."""

    acts_on = "permutation"

    items: Any = Field(
        default=None,
        description="The items, which may repeat, or a number n for the integers below it.",
    )

    @field_validator("items")
    @classmethod
    def _read_items(cls, items: Any) -> Any:
        if items is None:
            return None
        if isinstance(items, (int, np.integer)) and not isinstance(items, bool) and items > 0:
            return int(items)
        if isinstance(items, (set, frozenset)):
            items = sorted(items, key=repr)
        items = tuple(items) if hasattr(items, "__iter__") else ()
        if not items:
            raise ValueError("It must be a positive number, or at least one item")
        return items

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        return {"items": 6}

    def check(self, context: Context) -> None:
        if self.items is None and context.dim is None:
            raise ValueError("items=None is not allowed: it must be the items, or their number.")

    def __call__(self, n: int, context: Context) -> Indices:
        d = len(self.items) if isinstance(self.items, tuple) else self.items or len(context.low)
        context.check_size(n, d)
        return context.rng.permuted(np.tile(np.arange(d), (n, 1)), axis=1)
