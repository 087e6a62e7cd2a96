"""What a checkpoint holds of any run, and the rest of a run over rows."""

from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.component import Component
from deap_ext.components.context import decode
from deap_ext.components.environment import Child
from deap_ext.engine.rows.search import RowSearch
from deap_ext.engine.search import Probe, Search
from deap_ext.registry.parameters import is_default
from deap_ext.space.arrays import State
from deap_ext.space.population import Population


def dump_common(search: Search) -> State:
    status, evaluator = search.status, search.evaluator
    rows = evaluator.rows
    return status.dump() | {
        "settings": search.settings,
        "versions": status.provenance["versions"],
        "first point": evaluator.first_point,
        "awaits first point": evaluator.awaits_first_point,
        "has side effects": evaluator.has_side_effects,
        "returns tuples": evaluator.returns_tuples,
        "unreported": None if rows is None else [rows.next, dict(rows.held)],
        **(evaluator.store.dump() if evaluator.store else {}),
    }


def load_common(search: Search, saved: State) -> None:
    search.status.load(saved)
    search.evaluator.first_point = saved.get("first point")
    search.evaluator.awaits_first_point = saved.get("awaits first point", False)
    search.evaluator.has_side_effects = saved.get("has side effects", False)
    search.evaluator.returns_tuples = saved.get("returns tuples")
    load_rows(search, saved)
    if search.evaluator.store is not None:
        search.evaluator.store.load(saved)
    if (steady := saved.get("history", {}).get("steady")) is not None:
        for child in steady.born:
            if "can_join" not in vars(child):
                _upgrade_child(child)


def _upgrade_child(child: Child) -> None:
    """In release 1.3.0, `genes` was None unless a child could join, and in `evolve` its key."""
    genes: Any = child.genes
    child.can_join = genes is not None
    if isinstance(genes, bytes):
        child.key = genes
        child.genes = None
    elif child.member is None:
        child.key = child.point.tobytes()


def load_rows(search: Search, saved: State) -> None:
    """Restore the rows of evaluations that the observers have yet to get."""
    if (rows := search.evaluator.rows) is not None:
        rows.next, rows.held = saved.get("unreported") or (search.status.nfev + 1, {})


def forget_values(search: Search, first: Population | None) -> None:
    search.status.forget_values()
    search.evaluator.first_point = first
    if search.evaluator.store is not None:
        search.evaluator.store.clear()


def is_default_option(algorithm: Component, setting: str) -> bool:
    """A file may lack an algorithm's option that is newer than the file, and at its default."""
    key = setting.removeprefix("option ")
    return key != setting and is_default(algorithm, key)


class RowSaver:
    """The `Saver` of a `RowSearch`."""

    def __init__(self, search: RowSearch) -> None:
        self._search = search
        self._measure = partial(search.measure, counted=False)

    def dump(self) -> State:
        search = self._search
        return dump_common(search) | search.run.dump() | {"rng": search.env.rng}

    def load(self, saved: State) -> None:
        load_common(self._search, saved)
        self._search.run.load(saved, saved["rng"])

    def is_optional(self, setting: str, is_older: bool) -> bool:
        return setting == "problem" or is_default_option(self._search.algorithm, setting)

    def first_points(self, saved: State) -> list[Probe]:
        return [Probe(saved.get("first point"), self._measure)]

    def best_points(self) -> list[Probe]:
        return [Probe(self._search.status.best_row(), self._measure)]

    def restart(self, first: list[Population | None]) -> None:
        search, status, env = self._search, self._search.status, self._search.env
        starts = [] if status.x is None else [status.x[None]]
        if status.front is not None:
            starts.append(status.front.archive.front().x)
        if (members := env.history.population) is not None:
            starts.append(decode(env, members[members.order].x))
        elif (pending := search.pending) is not None:  # an earlier restart may be unfinished
            if env.x0 is not None:
                starts.append(env.x0)
            starts.append(decode(env, pending.genes))
        forget_values(search, first[0])
        search.run.restart()
        search.f0 = None
        if starts:
            x = np.concatenate(starts)
            _, distinct = np.unique(x, axis=0, return_index=True)
            search.begin_from(x[np.sort(distinct)], [], [])
