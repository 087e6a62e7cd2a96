"""Migration between islands: by the user's `toolbox.migrate`, or else in a ring."""

from itertools import chain
from typing import Any

import numpy as np

from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.fitness import individuals_of, shown_as_worst
from deap_ext.toolbox.lineage import Lineage

_NO_ARRAYS = (
    "DEAP's migRing cannot compare NumPy individuals. Without a toolbox.migrate, the islands "
    "migrate in a ring that can."
)


def migrated(
    populations: list[list[Any]], migrate: Any, lineage: Lineage, objectives: list[int]
) -> list[list[Any]]:
    """Return the populations after a migration.

    A newcomer is a copy. It keeps its fitness if both islands have the same entry in `objectives`.
    """
    lists = list(map(list, populations))
    homes = {id(member): i for i, members in enumerate(lists) for member in members}
    if migrate is None:
        _ring(lists, lineage)
    else:
        _call(migrate, lists, lineage)
        _check_islands(lists, len(populations))
    for i, members in enumerate(lists):
        for j, member in enumerate(members):
            if (home := homes.get(id(member))) != i:
                members[j] = clone(member)
                if home is not None and objectives[home] != objectives[i]:
                    del members[j].fitness.values
    return lists


def _ring(populations: list[list[Any]], lineage: Lineage) -> None:
    """Let each island's best take the place of the next island's worst."""
    if len(populations) == 1:
        return
    ranked = list(map(lineage.members, populations))
    bests = [individuals_of(members)[members.best] for members in ranked]
    for i, members in enumerate(ranked):
        populations[i][members.order[-1]] = bests[i - 1]


def _call(migrate: Any, populations: list[list[Any]], lineage: Lineage) -> None:
    everyone = lineage.members(list(chain(*populations)))
    with shown_as_worst(everyone) as copies:
        try:
            before = [list(map(id, members)) for members in populations]
            returned = migrate(populations)
        except ValueError as error:
            if isinstance(individuals_of(everyone)[0], np.ndarray):
                error.add_note(_NO_ARRAYS)
            raise
        is_unchanged = before == [list(map(id, members)) for members in populations]
        if is_unchanged and _are_islands(returned, len(everyone)):
            populations[:] = map(list, returned)
        copies += chain(*populations)


def _are_islands(returned: Any, total: int) -> bool:
    """Tell new populations, with most of the `total` members, from a list of the migrants."""
    if not isinstance(returned, (list, tuple)) or any(type(item) is not list for item in returned):
        return False
    everyone = list(chain(*returned))
    return 2 * len(everyone) > total and all(hasattr(member, "fitness") for member in everyone)


def _check_islands(populations: list[list[Any]], count: int) -> None:
    rule = "toolbox.migrate must keep every island, with at least one individual"
    if len(populations) != count:
        raise ValueError(f"{rule}. It got {count} islands and left {len(populations)}.")
    for i, members in enumerate(populations):
        if not members:
            raise ValueError(f"{rule}. It left island {i} empty.")
