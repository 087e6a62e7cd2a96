"""Whose history and generator the operators use at this moment, in this thread."""

from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from deap_ext.toolbox.lineage import Lineage


class Scope(NamedTuple):
    """`evolve` sets both. A toolbox's wrappers set the lineage, for operators behind decorators."""

    lineage: Lineage
    rng: "np.random.Generator | None"


scope: ContextVar[Scope | None] = ContextVar("scope", default=None)


def current(own: Lineage) -> Lineage:
    now = scope.get()
    return now.lineage if now is not None and now.lineage.family is own.family else own
