"""Calling a crossover or mutation: inputs in its own form, children checked and repaired."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from deap_ext.components.binding import Binding, Contribution, Parents, PartCall, no_such_key
from deap_ext.components.returns import (
    WHOLE,
    are_bits,
    are_permutations,
    as_individuals,
    as_pair,
    as_rows,
    n_parents_of,
    require_sort,
)
from deap_ext.errors import Mismatch, show
from deap_ext.space.arrays import Array, Indices, State
from deap_ext.space.content import digest
from deap_ext.space.data import as_objects, attributes_of
from deap_ext.space.members import attach_data, attached_data
from deap_ext.space.population import NoRows, Population
from deap_ext.space.repair import RETRIES, repair
from deap_ext.space.space import Space

_INTEGER = np.dtype(np.intp)


def vary(binding: Binding, inputs: tuple[Any, ...], parents: Parents) -> list[Any]:
    """Return the repaired children of the bound operator: rows, or individuals, per input."""
    env, space, latest = binding.env, binding.space, binding.call
    is_on_rows, before = binding.sort != "individuals", None
    if not is_on_rows and env.history.outcomes_by_operator is not None:
        before = list(map(_contents, inputs))  # now, since individuals are changed in place
    if latest.calls_of_parts or latest.data or latest.contributions:
        latest.calls_of_parts, latest.data, latest.contributions = [], [], []
    latest.before_part = 0, 0
    children = call(binding, inputs, parents)
    if is_on_rows and space is not None:
        if env.repair == "retry":
            _retry(binding, children, inputs, parents, space)
        for i, made in enumerate(children):
            if not (space.is_plainly_real and space.holds(made)):  # which saves most calls
                children[i] = repair(made, inputs[i], space, env.repair)
    if env.history.outcomes_by_operator is not None:  # the operator may only now have asked
        if before is None:  # individuals that were not noted in time count as changed
            before = [_contents(x) if is_on_rows else [b""] * len(x) for x in inputs]
        latest.contributions = _contributions(binding, before[: len(children)], children)
    latest.inputs = latest.parents = ()  # they may be large
    return children


def call(binding: Binding, inputs: tuple[Any, ...], parents: Parents) -> list[Any]:
    """Return the unrepaired children of the bound operator."""
    operator, sort, first = binding.steered_component(), binding.sort, inputs[0]
    binding.call.inputs, binding.call.parents = inputs, parents
    given = inputs
    if sort in WHOLE and first.dtype is not _INTEGER:
        given = tuple([x.astype(np.intp) for x in inputs])
    try:
        if len(inputs) == 1:
            return [_checked(operator(given[0], binding.context), given, first, sort, operator)]
        made = operator(*given, binding.context)
    except NoRows as error:
        raise TypeError(f"{type(operator).__name__} {error}") from None
    if type(made) is not tuple or len(made) != len(inputs):
        made = _as_group(made, given, operator)
    children = []
    for group in made:  # faster than a comprehension, and DEAP's loops come here for each pair
        children.append(_checked(group, given, first, sort, operator))
    return children


def _as_group(made: Any, given: tuple[Any, ...], operator: Any) -> Any:
    """Return a crossover's arrays of children. Of a pair, a parent that has none stays as it is."""
    if not hasattr(operator, "n_parents"):
        return as_pair(made, operator, "two arrays or lists")
    group = (made,) if isinstance(made, np.ndarray) and made.ndim == 2 else made
    if not isinstance(group, (tuple, list, np.ndarray)) or not 0 < len(group) <= len(given):
        name = type(operator).__name__
        raise ValueError(f"{name} must return from 1 to {len(given)} arrays, not {show(made)}.")
    return [*group, given[1]] if (len(group), len(given)) == (1, 2) else group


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


def vary_at(
    caller: Binding, part: Any, inputs: tuple[Any, ...], parents: Parents, rows: Any, key: Any
) -> list[Any]:
    """Serve `context.cross` and `context.mutate`."""
    if caller.env.vary_for_algorithm is not None and caller.operator() is None:
        return caller.env.vary_for_algorithm(caller, part, inputs, key)
    if part is None:
        raise TypeError(
            f"{caller.name} passed None for the toolbox's own operator. Only an algorithm with "
            "acts_on='individuals' may do that."
        )
    return vary_at_key(caller, part, inputs, parents, rows, key)


def vary_at_key(
    caller: Binding, part: Any, inputs: tuple[Any, ...], parents: Parents, rows: Any, key: Any
) -> list[Any]:
    """Call a part on what `key` names in each row or individual; for None, on all of it."""
    if key is None:
        return vary_part(caller, part, inputs, parents, rows)
    if isinstance(inputs[0], list):
        pieces = tuple([part_at(whole, key, caller.name) for whole in group] for group in inputs)
        made = vary_part(caller.at(key), part, pieces, parents, rows)
        for individual, child in zip(chain(*inputs), chain(*made), strict=True):
            if individual[key] is not child:
                individual[key] = child
        return list(inputs)
    genes, children = caller.genes_of(key), [x.copy() for x in inputs]
    pieces = tuple(x[:, genes] for x in inputs)
    made = vary_part(caller.within(genes, None, None), part, pieces, parents, rows)
    for x, new in zip(children, made, strict=True):
        x[:, genes] = new
    return children


def part_at(individual: Any, key: Any, name: str) -> Any:
    try:
        return individual[key]
    except (LookupError, TypeError):
        count = len(individual) if hasattr(individual, "__getitem__") else 0
        keys = individual if isinstance(individual, Mapping) else range(count)
        raise no_such_key(name, key, "the individual", keys) from None


def vary_part(
    caller: Binding, part: Any, inputs: tuple[Any, ...], parents: Parents, rows: Any
) -> list[Any]:
    """Call a part for an algorithm, or for an operator that hands on some `rows` of its own."""
    binding, toolbox, owner = caller.part(part), caller.env.toolbox, caller.operator()
    if len(inputs) > 1 and (n_parents := n_parents_of(part)) != len(inputs):
        raise Mismatch(
            f"{binding.name} has n_parents={n_parents}, and {caller.name} hands it pairs. "
            "Register it alone, or make it the only crossover of `ga`."
        )
    if owner is not None:
        if rows is None and len(inputs[0]) == len(owner.call.inputs[0]):
            rows = np.arange(len(inputs[0]))
        parents = parents or partial(_inherited, owner, inputs, rows)
        owner.call.before_part = len(owner.call.calls_of_parts), len(owner.call.data)
    binding.call.rows_of_caller = rows
    is_watched = caller.env.history.outcomes_by_operator is not None or part.needs_history
    given = _contents(inputs[0]) if owner is not None and is_watched and rows is None else []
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
        owner.call.calls_of_parts.append(PartCall(rows, given, made, binding.call.contributions))
    if binding.call.data:
        if owner is None or rows is None:
            raise TypeError(
                f"{binding.name} sets data for its children, which {caller.name} cannot hand on. "
                "An algorithm must call it through context.vary, and an operator must pass rows=."
            )
        owner.call.data += [
            data._replace(rows=np.asarray(rows)[data.rows]) for data in binding.call.data
        ]
    return children


def reject(caller: Binding, rows: Any) -> None:
    """Serve `context.reject`."""
    if (owner := caller.operator()) is None:
        raise TypeError(
            f"{caller.name} called context.reject, which is for a crossover or mutation."
        )
    call = owner.call
    is_kept = np.ones(len(call.inputs[0]), bool)
    is_kept[rows] = False
    first_call, first_data = call.before_part
    for i, data in enumerate(call.data[first_data:], first_data):
        kept = is_kept[data.rows]
        call.data[i] = data._replace(rows=data.rows[kept], values=data.values[kept])
    for part_call in call.calls_of_parts[first_call:]:
        if part_call.rows is not None:
            is_rejected = ~is_kept[np.asarray(part_call.rows)]
            for contribution in part_call.contributions:
                contribution.changed[:, is_rejected[contribution.rows]] = False


def _require_fit(part: Binding, inputs: tuple[Any, ...], owner: Binding) -> None:
    test = {"bits": are_bits, "permutation": are_permutations}.get(part.sort)
    if part.sort == "individuals" or (test and not all(map(test, inputs))):
        raise Mismatch(
            f"{part.name} has acts_on={part.sort!r}, and cannot work on the {owner.sort} that "
            f"{owner.name} hands it. Give {owner.name} a part that acts on {owner.sort}."
        )


def _inherited(owner: Binding, inputs: tuple[Any, ...], rows: Any) -> tuple[Population, ...]:
    """Return the parents of the rows that an operator handed to a part, if they can be found."""
    if rows is None:
        rows = _places(_contents(inputs[0]), _contents(owner.call.inputs[0]))
    known = owner.call.known_parents()
    if not known or (np.asarray(rows) < 0).any():
        return ()
    found = []
    for place in range(len(inputs)):
        i = min(place, len(known) - 1)  # a mutation may call a crossover
        updates: dict[int, State] = {}  # what the parts before this one have set
        for data in owner.call.data:
            if data.array == i:
                data.add_to(updates, np.arange(len(known[i])))
        found.append(with_updates(known[i], updates)[np.asarray(rows)])
    return tuple(found)


def with_updates(parents: Population, updates: dict[int, State]) -> Population:
    """Return the parents of some children, with the data that these children have by now."""
    if not updates:
        return parents
    old = attached_data(parents)
    if old is None:
        old = map(attributes_of, parents.individuals or [None] * len(parents))
    changed = parents[:]
    attach_data(
        changed, as_objects([(data or {}) | updates.get(i, {}) for i, data in enumerate(old)])
    )
    return changed


def _contributions(
    binding: Binding, before: list[list[bytes]], children: list[Any]
) -> list[Contribution]:
    """Return which rows the operator worked on and changed, and the same for each of its parts."""
    after = list(map(_contents, children))
    changed = np.array(before, object) != np.array(after, object)
    contributions = [Contribution(binding.path, np.arange(len(after[0])), changed)]
    for rows, given, made, inner in binding.call.calls_of_parts:
        places = _traced(given, made, before[0], after[0]) if rows is None else np.asarray(rows)
        for path, part_rows, part_changed in inner:
            found = places[part_rows] >= 0
            flags = np.resize(part_changed[:, found], (len(after), np.count_nonzero(found)))
            contributions.append(Contribution(path, places[part_rows][found], flags))
    return contributions


def _traced(
    given: list[bytes], made: list[bytes], before: list[bytes], after: list[bytes]
) -> Indices:
    """Find the rows that a part had: by parent and child, else by the child, else by the parent."""
    places = _places(list(map(bytes.__add__, given, made)), list(map(bytes.__add__, before, after)))
    for some, everyone in ((made, after), (given, before)):
        places = np.where(places < 0, _places(some, everyone), places)
    return places


def _contents(group: Any) -> list[bytes]:
    """Return bytes for each row or individual, which are equal if its content is."""
    if isinstance(group, list):
        return list(map(digest, group))
    return [row.tobytes() for row in group.astype(float)]


def _places(some: list[bytes], everyone: list[bytes]) -> Indices:
    """Return where each of `some` is among `everyone`, or -1. Equal ones take a place each."""
    places = defaultdict(list)
    for i, content in reversed(list(enumerate(everyone))):
        places[content].append(i)
    return np.array([places[item].pop() if places[item] else -1 for item in some], np.intp)


def _retry(
    binding: Binding,
    children: list[Array],
    inputs: tuple[Array, ...],
    parents: Parents,
    space: Space,
) -> None:
    """Make anew, in place, the children that lie outside the bounds, up to `RETRIES` times."""
    known = binding.call.known_parents()
    for _ in range(RETRIES):
        escaped: list[Any] = [~space.inside(child).all(axis=1) for child in children]
        if not len(rows := np.flatnonzero(np.any(escaped, axis=0))):
            break
        earlier, binding.call.data = binding.call.data, []
        again = call(binding, tuple(x[rows] for x in inputs), tuple(p[rows] for p in known))
        for i, out in enumerate(escaped):
            children[i] = children[i].copy()
            children[i][out] = again[i][out[rows]]
        for data in binding.call.data:
            places = rows[data.rows]
            kept = escaped[data.array][places]
            earlier.append(data._replace(rows=places[kept], values=data.values[kept]))
        binding.call.data = earlier
