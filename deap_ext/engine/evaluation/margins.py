"""Calling the constraints: the guards before the objective, and all the others after it.

`x` is one point if `n` is None, and otherwise a batch of `n` rows.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from deap_ext.engine.evaluation.constraints import stacked
from deap_ext.space.arrays import Array, State

if TYPE_CHECKING:
    from deap_ext.engine.evaluation.objective import Objective


class Guards(NamedTuple):
    """The outcome of the constraints that have `keep_feasible`."""

    values: dict[str, Array]  # by the constraint's name, so that none is called twice
    allowed: Any  # for each point, whether the objective may be called


def check_guards(objective: "Objective", x: Any, n: int | None = None) -> Guards:
    values = {}
    allowed = True if n is None else np.ones(n, bool)
    for constraint in objective.constraints:
        if constraint.guarding is not None:
            values[constraint.name] = constraint.values(objective.argument(x, n), n)
            allowed = allowed & constraint.allows(values[constraint.name])
    return Guards(values, allowed)


def margins_table(
    objective: "Objective",
    x: Any,
    values: Any,
    outputs: Sequence[State | None],
    guards: Guards | None = None,
    n: int | None = None,
) -> Array:
    """Return a row of margins for each point, given the objective's values and outputs there."""
    tables = []
    for constraint in objective.constraints:
        if constraint.output is not None:
            found = stacked(list(map(constraint.of_outputs, outputs, map(_is_known, values))))
        elif guards is not None and constraint.name in guards.values:
            found = guards.values[constraint.name]
        else:
            found = constraint.values(objective.argument(x, n), n)
        tables.append(constraint.margins(found))
    return tables[0] if len(tables) == 1 else np.hstack(tables)


def _is_known(value: Any) -> bool:
    return bool(np.size(value)) and not np.isnan(value).any()
