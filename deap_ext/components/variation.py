"""Calling a crossover or mutation: inputs in its own form, children checked and repaired."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from deap_ext.components.binding import Binding, Contribution, Parents
from deap_ext.components.returns import (
    WHOLE,
    are_bits,
    are_permutations,
    as_individuals,
    as_pair,
    as_rows,
    require_sort,
)
from deap_ext.errors import Mismatch
from deap_ext.space.arrays import Array, Indices
from deap_ext.space.content import digest
from deap_ext.space.population import NoRows, Population
from deap_ext.space.repair import RETRIES, repair
from deap_ext.space.space import Space

_WHOLE = np.dtype(np.intp)
_TWO = "two arrays or lists"


def vary(binding: Binding, inputs: tuple[Any, ...], parents: Parents) -> list[Any]:
    """Return the repaired children of the bound operator: rows, or individuals, per input."""
    env, space = binding.env, binding.space
    before = None if env.history.outcomes_by_operator is None else list(map(_contents, inputs))
    binding.call.calls_of_parts = []
    children = call(binding, inputs, parents)
    if space is not None and binding.sort != "individuals":
        if env.repair == "retry":
            _retry(binding, children, inputs, parents, space)
        children[0] = repair(children[0], inputs[0], space, env.repair)
        if len(inputs) == 2:
            children[1] = repair(children[1], inputs[1], space, env.repair)
    binding.call.contributions = [] if before is None else _contributions(binding, before, children)
    binding.call.inputs = binding.call.parents = ()  # they may be large
    return children


def call(binding: Binding, inputs: tuple[Any, ...], parents: Parents) -> list[Any]:
    """Return the unrepaired children of the bound operator."""
    operator, sort, first = binding.steered_component(), binding.sort, inputs[0]
    binding.call.inputs, binding.call.parents = inputs, parents
    given = inputs
    if sort in WHOLE and first.dtype is not _WHOLE:
        given = tuple(x.astype(np.intp) for x in inputs)
    try:
        if len(inputs) == 1:
            return [_checked(operator(given[0], binding.context), given, first, sort, operator)]
        made = operator(given[0], given[1], binding.context)
    except NoRows as error:
        raise TypeError(f"{type(operator).__name__} {error}") from None
    one, other = made if type(made) is tuple and len(made) == 2 else as_pair(made, operator, _TWO)
    return [
        _checked(one, given, first, sort, operator),
        _checked(other, given, first, sort, operator),
    ]


def _checked(made: Any, given: tuple[Any, ...], model: Any, sort: str, operator: object) -> Any:
    """Return an operator's children in the form of `model`, or say what is wrong with them."""
    if sort == "individuals":
        return as_individuals(made, len(model), operator)
    is_array = type(made) is np.ndarray and made.dtype is given[0].dtype
    if not is_array or made.shape != model.shape:
        made = as_rows(made, len(model), model.shape[1], operator)
    if sort != "numbers":
        require_sort(made, given, sort, operator)
    return made if made.dtype is model.dtype else made.astype(model.dtype)


def vary_part(
    caller: Binding, part: Any, inputs: tuple[Any, ...], parents: Parents, rows: Any
) -> list[Any]:
    """Call a part for an algorithm, or for an operator that hands on some `rows` of its own."""
    binding, toolbox, owner = caller.part(part), caller.env.toolbox, caller.operator()
    if owner is not None:
        if rows is None and len(inputs[0]) == len(owner.call.inputs[0]):
            rows = np.arange(len(inputs[0]))
        parents = parents or partial(_inherited, owner, inputs, rows)
    binding.call.rows_of_caller = rows
    is_watched = owner is not None and caller.env.history.outcomes_by_operator is not None
    given = _contents(inputs[0]) if is_watched and rows is None else []
    if toolbox is not None and isinstance(inputs[0], list):
        children = toolbox.vary(binding, inputs, parents)
    else:
        if owner is not None and binding.sort != owner.sort:
            _require_fit(binding, inputs, owner)
            if binding.sort not in WHOLE:
                inputs = tuple(x.astype(float) for x in inputs)
        children = vary(binding, inputs, parents)
    if owner is not None and binding.call.contributions:
        made = _contents(children[0]) if given else []
        owner.call.calls_of_parts.append((rows, given, made, binding.call.contributions))
    return children


def _require_fit(part: Binding, inputs: tuple[Any, ...], owner: Binding) -> None:
    test = {"bits": are_bits, "permutation": are_permutations}.get(part.sort)
    if part.sort == "individuals" or (test and not all(map(test, inputs))):
        name, owners = (type(one.component).__name__ for one in (part, owner))
        raise Mismatch(
            f"{name} has acts_on={part.sort!r}, and cannot work on the {owner.sort} that "
            f"{owners} hands it. Give {owners} a part that acts on {owner.sort}."
        )


def _inherited(owner: Binding, inputs: tuple[Any, ...], rows: Any) -> tuple[Population, ...]:
    """Return the parents of the rows that an operator handed to a part, if they can be found."""
    if rows is None:
        rows = _places(_contents(inputs[0]), _contents(owner.call.inputs[0]))
    known = owner.call.known_parents()
    if not known or (np.asarray(rows) < 0).any():
        return ()
    return tuple(known[min(i, len(known) - 1)][np.asarray(rows)] for i in range(len(inputs)))


def _contributions(
    binding: Binding, before: list[list[bytes]], children: list[Any]
) -> list[Contribution]:
    after = list(map(_contents, children))
    changed = np.array(before, object) != np.array(after, object)
    contributions = [Contribution(binding.path, np.arange(len(after[0])), changed)]
    for rows, given, made, inner in binding.call.calls_of_parts:
        places = _traced(given, made, before[0], after[0]) if rows is None else np.asarray(rows)
        for path, own, own_changed in inner:
            found = places[own] >= 0
            flags = np.resize(own_changed[:, found], (len(after), np.count_nonzero(found)))
            contributions.append(Contribution(path, places[own][found], flags))
    return contributions


def _traced(
    given: list[bytes], made: list[bytes], before: list[bytes], after: list[bytes]
) -> Indices:
    """Find the rows that a part had: by parent and child, else by the child, else by the parent."""
    places = _places(list(map(bytes.__add__, given, made)), list(map(bytes.__add__, before, after)))
    for own, everyone in ((made, after), (given, before)):
        places = np.where(places < 0, _places(own, everyone), places)
    return places


def _contents(group: Any) -> list[bytes]:
    if isinstance(group, list):
        return list(map(digest, group))
    return [row.tobytes() for row in group.astype(float)]


def _places(some: list[bytes], everyone: list[bytes]) -> Indices:
    """Return where each of `some` is among `everyone`, or -1. Equal ones take a place each."""
    places = defaultdict(list)
    for i, content in reversed(list(enumerate(everyone))):
        places[content].append(i)
    return np.array([places[one].pop() if places[one] else -1 for one in some], np.intp)


def _retry(
    binding: Binding,
    children: list[Array],
    inputs: tuple[Array, ...],
    parents: Parents,
    space: Space,
) -> None:
    known = binding.call.known_parents()
    for _ in range(RETRIES):
        escaped: list[Any] = [~space.inside(child).all(axis=1) for child in children]
        if not len(rows := np.flatnonzero(np.any(escaped, axis=0))):
            break
        again = call(binding, tuple(x[rows] for x in inputs), tuple(p[rows] for p in known))
        for i, out in enumerate(escaped):
            children[i] = children[i].copy()
            children[i][out] = again[i][out[rows]]
