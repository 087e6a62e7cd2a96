"""Individuals as format 1 holds them: without their class, which a model supplies."""

import array
from typing import Any

import numpy as np

from deap_ext.loops.storage import Storage
from deap_ext.mechanics.arrays import State
from deap_ext.toolbox.cloning import clone, overwrite


def load_individuals(groups: State, model: Any, storage: Storage) -> State:
    loaded = {name: saved and _load(saved, model, storage) for name, saved in groups.items()}
    return loaded | {"best": next(iter(loaded["best"]), None), "state": {}, "originals": []}


def _load(saved: State, model: Any, storage: Storage) -> list[Any]:
    if "pickle" in saved:
        individuals = [
            content if attributes is None else _rebuilt(model, content, attributes)
            for content, attributes in storage.unpickled(saved["pickle"].tobytes())
        ]
    else:
        genes = saved["genes"]
        individuals = [
            _refilled(model, row) for row in (genes if isinstance(genes, list) else genes.tolist())
        ]
        for individual, extras in zip(individuals, saved["attributes"], strict=True):
            for name, value in extras.items():
                setattr(individual, name, _refilled(getattr(model, name, None), value))
    for individual, weighted in zip(individuals, saved["fitness"], strict=True):
        individual.fitness.wvalues = weighted
    return individuals


def _rebuilt(model: Any, content: list[Any], attributes: State) -> Any:
    overwrite(individual := clone(model), content)
    vars(individual).update(attributes)
    return individual


def _refilled(model: Any, content: Any) -> Any:
    if not isinstance(content, list) or not isinstance(model, (list, array.array, np.ndarray)):
        return content
    copy = clone(model)
    if isinstance(copy, np.ndarray):
        resized = np.array(content, dtype=copy.dtype).view(type(copy))
        getattr(resized, "__dict__", {}).update(getattr(copy, "__dict__", {}))
        return resized
    overwrite(copy, content)
    return copy
