"""DEAP individuals and toolboxes, as a checkpoint records them."""

import array
import io
import pickle
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext.errors import CheckpointError
from deap_ext.mechanics.arrays import State
from deap_ext.registry.parameters import options_of, plain
from deap_ext.toolbox.cloning import clone
from deap_ext.toolbox.individuals import overwrite
from deap_ext.toolbox.operators import Operator

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


def describe_toolbox(toolbox: Any) -> State:
    """Return the operators and their parameters, to tell whether a resume is the same run."""
    settings: State = {}
    for alias in ("select", "mate", "mutate", "adapt", "inject"):
        entry = getattr(toolbox, alias, None)
        function, keywords = entry, {}
        if isinstance(entry, partial):
            function, keywords = entry.func, dict(enumerate(entry.args)) | entry.keywords
        if isinstance(function, Operator):
            run = function.run
            keywords = options_of(function.component) | keywords
            settings[alias] = function.name
            if run.variables is not None:
                settings |= run.variables.record() | {"repair": run.repair}
                settings["encoding"] = run.encoding and repr(run.encoding)
        else:
            settings[alias] = plain(function)
        settings |= {f"{alias}.{key}": plain(value) for key, value in keywords.items()}
    return settings


class Storage:
    """Rebuilds individuals in the class of `model`, which therefore never enters the file."""

    def __init__(self, model: Any, allow_pickle: bool) -> None:
        self._model, self._allow_pickle = model, allow_pickle

    def dump(self, individuals: Sequence[Any]) -> State:
        fitnesses = [individual.fitness.wvalues for individual in individuals]
        genes = [_numbers(individual) for individual in individuals]
        extras = [
            {name: _numbers(value) for name, value in _attributes(individual).items()}
            for individual in individuals
        ]
        if None in genes or any(None in extra.values() for extra in extras):
            return {"fitness": fitnesses, "pickle": self._pickled(individuals)}
        return {"fitness": fitnesses, "genes": _packed(genes), "attributes": extras}

    def load(self, saved: State) -> list[Any]:
        if "pickle" in saved:
            self._require_permission()
            pairs = _Unpickler(io.BytesIO(saved["pickle"].tobytes())).load()
            individuals = [self._unpickled(*pair) for pair in pairs]
        else:
            genes = (
                saved["genes"].tolist()
                if isinstance(saved["genes"], np.ndarray)
                else saved["genes"]
            )
            individuals = [_refilled(self._model, row) for row in genes]
            for individual, extras in zip(individuals, saved["attributes"], strict=True):
                for name, value in extras.items():
                    setattr(individual, name, _refilled(getattr(self._model, name, None), value))
        for individual, weighted in zip(individuals, saved["fitness"], strict=True):
            individual.fitness.wvalues = weighted
        return individuals

    def _pickled(self, individuals: Sequence[Any]) -> Any:
        self._require_permission()
        # Unpickling a whole individual would silently replace its class in `creator`.
        bare = isinstance(self._model, list)
        pairs = [(list(i), _attributes(i)) if bare else (i, None) for i in individuals]
        _Pickler(buffer := io.BytesIO()).dump(pairs)
        return np.frombuffer(buffer.getvalue(), dtype=np.uint8)

    def _unpickled(self, content: Any, attributes: State | None) -> Any:
        if attributes is None:
            return content
        individual = clone(self._model)
        list.__init__(individual, content)
        vars(individual).update(attributes)
        return individual

    def _require_permission(self) -> None:
        if not self._allow_pickle:
            raise CheckpointError(
                "These individuals are not sequences of numbers, so their checkpoint needs "
                "pickle, which can run code when the file is opened. If you trust the file, "
                "pass allow_pickle=True."
            )


class _Pickler(pickle.Pickler):
    """Stores the class of a GP constant by name: a copy of it would own a copy of `random`."""

    def persistent_id(self, obj: Any) -> str | None:
        return obj.__name__ if type(obj).__name__ == "MetaEphemeral" else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: Any) -> Any:
        from deap.gp import MetaEphemeral

        return {cls.__name__: cls for cls in MetaEphemeral.cache.values()}[pid]


def _attributes(individual: Any) -> State:
    return {name: value for name, value in vars(individual).items() if name != "fitness"}


def _numbers(value: Any) -> Any:
    """Return a number as it is and a numeric sequence as a list; anything else is None."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind in "biuf" else None
    if isinstance(value, (list, array.array)):
        kinds = set(map(type, value))
        return list(value) if all(issubclass(kind, _NUMBERS) for kind in kinds) else None
    return value if isinstance(value, _NUMBERS) else None


def _packed(rows: list[list[Any]]) -> Any:
    """Return one array if that loses nothing, and otherwise the lists."""
    kinds = {kind for row in rows for kind in map(type, row)}
    if kinds in ({float}, {int}, {bool}) and len(set(map(len, rows))) == 1:
        packed = np.array(rows)
        if packed.dtype == np.dtype(kinds.pop()):
            return packed
    return rows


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
