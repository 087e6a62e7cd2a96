"""Reading a checkpoint of any format, in a process that may lack its classes."""

import contextlib
import os
from functools import cache
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from deap_ext.checkpoint.file import CheckpointFile, damaged
from deap_ext.components.context import decode
from deap_ext.engine.tracking.front import DEFAULT_KEEP, FrontTracker
from deap_ext.engine.tracking.status import RunStatus
from deap_ext.registry.building import build
from deap_ext.registry.fitting import make_environment
from deap_ext.results.record import RecordSnapshot, is_record_of, read_description
from deap_ext.saved.run import SavedRun
from deap_ext.space.arrays import State
from deap_ext.space.content import is_tree, node_classes
from deap_ext.space.data import attributes_of, set_outputs
from deap_ext.space.layout import rebuilt
from deap_ext.space.members import data_by_member, signed_values, violations_of, with_margins
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.toolbox.fitness import members_of, weighted
from deap_ext.toolbox.runs.checkpoints.saving import individuals_in
from deap_ext.toolbox.runs.checkpoints.storage import Storage
from deap_ext.toolbox.tree_nodes import Node, stand_in

_MOST_FOLDERS = 3  # between a checkpoint and its record, when both have been moved
_NEEDS_PICKLE = " Its individuals are pickled: they need allow_pickle=True, and their classes."


class _StandIns(Storage):
    """A class that is missing is made up. A pickle that may not, or cannot, be read is None."""

    def named(self, name: str, base: type = object) -> type:
        return self._find(name) or _made_up(name.rpartition(":")[2], base)

    def node(self, fields: list[Any]) -> Any:
        return stand_in(Node(*fields))

    def unpickled(self, content: bytes) -> Any:
        with contextlib.suppress(Exception):
            return super().unpickled(content)


@cache
def _made_up(name: str, base: type) -> type:
    return type(name, (base,), {})


def read_checkpoint(path: Path, allow_pickle: bool) -> SavedRun:
    storage = _StandIns((), {}, allow_pickle)
    saved = CheckpointFile(path, storage).read()
    try:
        is_over_rows = "weights" not in (settings := saved["settings"])
        status, members = _rows(saved) if is_over_rows else _individuals(saved, storage)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error
    status.provenance = {
        "seed": settings["seed"],
        "algorithm": settings.get("algorithm", settings["written by"]),
        "options": _with_prefix(settings, "option ") if is_over_rows else settings,
        "versions": saved.get("versions", {}),
    }
    if state := saved.get("observers", {}).get("Recorder"):
        status.record = _record_of(state, path)
    success, message = status.ending or (False, "The run had not ended.")
    if status.x is None and status.standing is not None:  # it has a best, which cannot be read
        message += _NEEDS_PICKLE
    result = status.result(success, message)
    when = saved.get("saved at") or path.stat().st_mtime
    if members is None:
        return SavedRun(result, [], np.empty((0, 1)), np.empty(0), [], when)
    is_maximized = status.front and [way == "max" for way in status.front.objectives]
    if (individuals := members.individuals) is None:
        points, data = list(map(status.present, members.x)), list(data_by_member(members))
    else:
        points, data = individuals, list(map(attributes_of, individuals))
        is_maximized = np.greater(individuals[0].fitness.weights, 0)
    values = signed_values(members, is_maximized).reshape(len(members), -1)
    return SavedRun(result, points, values, violations_of(members), data, when)


def _record_of(state: State, checkpoint: Path) -> RecordSnapshot | None:
    """Return the run's record, which may have been moved along with its checkpoint."""
    if "path" not in state:
        return RecordSnapshot(None, len(state["tail"]), state["tail"], state.get("description"))
    parts = PureWindowsPath(state["path"]).parts  # which takes either kind of slash
    nearby = [
        folder.joinpath(*parts[-depth:])
        for folder in checkpoint.parents[:_MOST_FOLDERS]
        for depth in range(1, min(len(parts), _MOST_FOLDERS + 1))
    ]
    for file in [*nearby, Path(state["path"])]:
        if os.path.isfile(file) and is_record_of(state, file):
            return RecordSnapshot(file, file.stat().st_size, b"", read_description(file))
    return None


def _with_prefix(settings: State, prefix: str) -> State:
    return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}


def _rows(saved: State) -> tuple[RunStatus, Population | None]:
    settings, history = saved["settings"], saved["history"]
    bounds = settings.get("bounds") or rebuilt(settings["variables"], by_name=True)
    space = Space(bounds, settings.get("integrality"))
    status = RunStatus(False, present=space.point)
    if directions := settings.get("objectives"):
        status.front = FrontTracker(tuple(directions), settings["keep"], space, saved.get("names"))
    status.load(saved)
    found, members = [status.best_row()], history["population"]
    if status.front is not None:
        archive = status.front.archive.front()
        found = [with_margins(archive.x, archive.objectives, None, False, archive.data)]
    if members is not None and (name := settings.get("option encoding")):
        with contextlib.suppress(ValueError):  # its plugin may not be installed here
            encoding = build(name, _with_prefix(settings, "option encoding."))
            members.x = decode(make_environment(space, "clip", encoding, 0), members.x)
            found.append(members)
    elif members is not None and members.x.shape[1] == space.dim:
        found.append(members)
    known = [group for group in found if group is not None and len(group)]
    return status, sum(known[1:], known[0]) if known else None


def _individuals(saved: State, storage: Storage) -> tuple[RunStatus, Population | None]:
    if "format 1 individuals" in saved:
        found = _of_format_1(saved["format 1 individuals"], storage)
    else:
        found = individuals_in(saved) or [
            _stand_in(*plain) for plain in saved.get("plain individuals", ())
        ]
    weights = saved.get("weights") or saved["settings"]["weights"] or [-1.0]
    found = list(map(_as_tree, found))
    for individual in found:
        if not getattr(individual.fitness, "weights", None):
            individual.fitness.weights = weights
    status = RunStatus(False, copy_of=lambda x: x, present=lambda x: x)
    status.load(saved)
    ranking: Any = saved.get("ranking") or ("fronts" if saved.get("front") else "in turn")
    if not found:
        return status, None
    members = members_of(found, ranking)
    if ranking == "fronts" and len(weights) > 1:
        directions = tuple("max" if weight > 0 else "min" for weight in weights)
        status.front = FrontTracker(directions, DEFAULT_KEEP, None)
    if status.front is None and (saved["settings"].get("noisy") or "ranking" not in saved):
        status.x = found[0]  # it was chosen by more than its own values
        if len(weights) > 1 or saved["settings"].get("noisy"):
            return status, members
    status.standing = status.x = None
    status.consider(members)
    return status, members


def _as_tree(individual: Any) -> Any:
    """Have a list of nodes, whose class was made up, print as its formula."""
    if not isinstance(individual, list) or is_tree(individual):
        return individual
    if not (individual and isinstance(individual[0], node_classes())):
        individual[:] = map(_as_tree, individual)
        return individual
    from deap.gp import PrimitiveTree

    vars(tree := PrimitiveTree(individual)).update(getattr(individual, "__dict__", {}))
    return tree


def _stand_in(genes: Any, values: tuple[float, ...], outputs: State | None = None) -> Any:
    """Return an individual of plain genes, or of a tree's text."""
    individual = _made_up("Individual", cast(Any, type(genes)))(genes)
    individual.fitness = SimpleNamespace(wvalues=values)
    set_outputs(individual, outputs)
    return individual


def _of_format_1(groups: State, storage: Storage) -> list[Any]:
    found: list[Any] = []
    for group in filter(None, (groups["best"], groups["population"], groups["pending"])):
        if "pickle" in group:
            genes = [saved for saved, _ in storage.unpickled(group["pickle"].tobytes()) or ()]
        else:
            genes = group["genes"] if isinstance(group["genes"], list) else group["genes"].tolist()
        found += map(_stand_in, map(list, genes), group["fitness"])
    return list(filter(weighted, found))
