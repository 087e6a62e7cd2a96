"""Where the arrays of `context.set_data` go: to children, candidates or a survival's pool."""

from typing import Any

import numpy as np

from deap_ext.components.binding import Binding, ChildData
from deap_ext.components.returns import acts_on, as_rows
from deap_ext.components.variation import with_updates
from deap_ext.space.arrays import State
from deap_ext.space.members import attach_data, attached_data
from deap_ext.space.population import Population


def set_data(binding: Binding, name: str, tables: list[Any]) -> None:
    call, kind = binding.call, getattr(binding.component, "kind", None)
    given = [
        ChildData(i, np.arange(len(table) if table.ndim else 0), name, table)
        for i, table in enumerate(tables)
    ]
    if call.inputs:
        n = len(call.inputs[0])
        if not 0 < len(tables) <= len(call.inputs) or any(t.shape[:1] != (n,) for t in tables):
            rule = f"A crossover or mutation gives an array of {n} rows for each that it returns"
            raise _wrong_shapes(binding, name, tables, rule)
        call.data += given
    elif kind not in ("injector", "survival"):
        raise TypeError(
            f"{binding.name} set the data {name!r}, and has nobody to give it to. Only these may "
            "set data, while they are called: a crossover or a mutation for its children, an "
            "injector for its candidates, and a survival for the members that it chooses among."
        )
    elif len(tables) != 1 or not tables[0].ndim:
        whom = "candidate" if kind == "injector" else "member"
        rule = f"It must give one array, with an entry or a row for each {whom}"
        raise _wrong_shapes(binding, name, tables, rule)
    elif kind == "injector":
        call.data += given  # their number is known only once it returns
    elif call.pool is not None:  # it is None when a test calls the survival by hand
        _give_to_pool(binding, call.pool, given[0])


def offer(caller: Binding, injector: Any) -> tuple[Any, list[State]]:
    """Return an injector's candidates, repaired, and the data that it has set for each."""
    binding, context = caller.part(injector), caller.context
    binding.call.data = []
    candidates = binding.invoke()
    if not len(candidates):
        candidates = np.empty((0, context.dim or 0))
    elif acts_on(injector) != "individuals":
        candidates = context.repair(as_rows(candidates, None, context.dim, injector))
    n = len(candidates)
    updates: dict[int, State] = {}
    for data in binding.call.data:
        if len(data.values) != n:
            rule = f"It must give an entry or a row for each of its {n} candidates"
            raise _wrong_shapes(binding, data.name, [data.values], rule)
        data.add_to(updates, np.arange(n))
    return candidates, [updates.get(i, {}) for i in range(n)]


def _give_to_pool(binding: Binding, pool: Population, data: ChildData) -> None:
    if len(data.values) != len(pool):
        rule = f"It must give an entry or a row for each of the {len(pool)} members that it got"
        raise _wrong_shapes(binding, data.name, [data.values], rule)
    updates: dict[int, State] = {}
    data.add_to(updates, np.arange(len(pool)))
    if binding.env.toolbox is not None and pool.individuals is not None:
        for place, individual in enumerate(pool.individuals):
            binding.env.toolbox.set_data(individual, updates[place])
        return
    caller = binding.caller
    if caller is not None and caller.call.pool is not None and caller.call.pool is not pool:
        raise TypeError(
            f"{binding.name} sets data for its members, which {caller.name} cannot hand on. "
            "It must pass the whole population that it was given."
        )
    attach_data(pool, attached_data(with_updates(pool, updates)))
    binding.env.history.note_data_names([data.name])


def _wrong_shapes(binding: Binding, name: str, tables: list[Any], rule: str) -> ValueError:
    shapes = [table.shape for table in tables]
    return ValueError(f"{binding.name} set {name!r} with the shapes {shapes}. {rule}.")
