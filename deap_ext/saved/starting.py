"""`start_from`: beginning a new run from the best points of an earlier one."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deap_ext.checkpoint.file import FilePath, is_checkpoint, read_path
from deap_ext.components.context import encode
from deap_ext.engine.rows.search import RowSearch
from deap_ext.errors import CheckpointError, not_allowed, show
from deap_ext.results.record import is_record
from deap_ext.results.result import Front, Outcome
from deap_ext.saved.checkpoints import read_checkpoint
from deap_ext.saved.records import read_record, saved_run_of
from deap_ext.saved.run import SavedRun
from deap_ext.saved.tables import is_table, read_table
from deap_ext.space.arrays import Array, State, as_floats
from deap_ext.space.cells import as_plain
from deap_ext.space.content import digest, is_tree
from deap_ext.space.data import attribute_for, attributes_of, outputs_of, set_outputs
from deap_ext.space.layout import rebuilt
from deap_ext.space.members import data_by_member, have_failed, signed_values
from deap_ext.space.population import Population
from deap_ext.space.space import Space
from deap_ext.toolbox.cloning import clone, overwrite
from deap_ext.toolbox.forms import GeneForm, ValueForm
from deap_ext.toolbox.rows import as_lists
from deap_ext.toolbox.runs.algorithms.evolution import AlgorithmEvolution
from deap_ext.toolbox.runs.islands.archipelago import Archipelago
from deap_ext.toolbox.runs.search import ToolboxSearch

_FEWEST, _MOST_OF_A_FRONT = 20, 1000  # points to start from, whatever the population's size
_KEPT_VALUES = "The points of start_from kept their saved values, since the best got its own again."


class _Start(NamedTuple):
    """A saved point as a row or an individual of the new run. `values` is None if unknown."""

    point: Any
    values: Array | None
    data: State | None


def open_saved(
    name: str, given: FilePath, allow_pickle: bool, names: Sequence[str] = ()
) -> SavedRun:
    path = read_path(name, given)
    if not path.is_file():
        raise CheckpointError(f"{name}={str(given)!r} cannot be read: there is no such file.")
    if is_table(path):
        raise CheckpointError(f"{name}={str(given)!r} is a table, which only start_from takes.")
    if not is_checkpoint(path) and is_record(path):
        return read_record(path, names)
    if path.suffix.lower() == ".jsonl" and not is_checkpoint(path):
        raise CheckpointError(
            f"{name}={str(given)!r} is empty, or is no record: each line must be a JSON object."
        )
    return read_checkpoint(path, allow_pickle)


def starter(source: Any, allow_pickle: bool) -> Callable[[Any], None] | None:
    """Return the function that makes a search begin from `source`, if there is one."""
    is_path_or_frame = hasattr(source, "__fspath__") or hasattr(source, "itertuples")
    if not isinstance(source, (Outcome, str, type(None))) and not is_path_or_frame:
        allowed = (
            "the path of a checkpoint, a record or a CSV table, a data frame, a Result or a Front"
        )
        raise not_allowed("start_from", source, allowed)
    return None if source is None else partial(_begin, source, allow_pickle)


def _begin(source: Any, allow_pickle: bool, search: Any) -> None:
    space: Space | None
    if isinstance(search, RowSearch):
        size = getattr(search.algorithm, "size", 0)
        space, fit = search.space, partial(search.space.matched, rng=search.env.rng)
    else:
        first = search.islands[0].evolution if isinstance(search, Archipelago) else search
        if not first.population:
            raise not_allowed("population", [], "at least one individual, with start_from")
        size, fit = len(search.members()), partial(_as_individual, first)
        space = first.env.variables
        if isinstance(search, AlgorithmEvolution) and search.proposer.form is not None:
            fit = partial(_in_form, search, search.proposer.form)
            space = getattr(search.proposer.form, "space", space)
    size, found = max(_FEWEST, size if type(size) is int else 0), dict[bytes, _Start]()
    for saved in _sources(source, allow_pickle, search, space):
        misfits = _add_best(found, saved, search.directions, size, fit)
    cause = f"The first that does not fit is {misfits[0]}" if misfits else ""
    if not found:
        raise ValueError(
            f"None of the {len(saved.points)} points of start_from={show(source)} fits this run's "
            f"variables or individuals. {cause or getattr(saved.result, 'message', '')}"
        )
    if misfits:
        warnings.warn(
            f"start_from leaves out {len(misfits)} of the table's rows. {cause}", stacklevel=2
        )
    starts = _checked(search, list(found.values()))
    if isinstance(search, RowSearch):
        known = [start for start in starts if start.values is not None]
        unknown = [start for start in starts if start.values is None]
        rows = [start.point for start in known + unknown]
        search.begin_from(
            np.array(rows), [start.values for start in known], [start.data for start in known]
        )
        return
    for individual, values, data in starts:
        if values is not None:
            individual.fitness.values = tuple(values.tolist())
            set_outputs(
                individual, {k: v for k, v in (data or {}).items() if k not in vars(individual)}
            )
    search.begin_from([start.point for start in starts])


def _sources(source: Any, allow_pickle: bool, search: Any, space: Space | None) -> list[SavedRun]:
    """Return what `source` holds. A result's own points come before the rows of its record."""
    if isinstance(source, Outcome):
        runs, record = [_of_result(source)], source._record
        with contextlib.suppress(FileNotFoundError, CheckpointError):  # its record is gone
            if record is not None and record.description:
                runs.append(saved_run_of(record))
        return runs
    names, m = getattr(search.status.front, "names", ()), len(search.directions)
    is_frame = hasattr(source, "itertuples")
    if is_frame or is_table(path := read_path("start_from", source)):
        objectives = names or (["fun"] if m == 1 else [f"f{i}" for i in range(m)])
        return [read_table(source if is_frame else path, space, objectives)]
    return [open_saved("start_from", source, allow_pickle, names)]


def _of_result(result: Any) -> SavedRun:
    values: Any
    if isinstance(result, Front):
        points, values, data = list(result.x), result.fun, result._each_data
    else:
        points, values, data = [result.x] * (result.x is not None), [result.fun], [result.data]
        if len(each := getattr(getattr(result.x, "fitness", None), "values", ())) > 1:
            values = [each]
    broken = np.full(len(points), result.violation)
    return SavedRun(result, points, np.reshape(values, (len(values), -1)), broken, data)


def _add_best(
    starts: dict[bytes, _Start], saved: SavedRun, directions: Sequence[str], size: int, fit: Any
) -> list[str]:
    """Add the best points that fit, each once: `size` of them, or all of a front.

    A table's values only rank its rows, and all rows without values are added. Return the place
    and the fault of each of its rows that was left out.
    """
    if not saved.points:
        return []
    is_comparable = saved.values.shape[1] == len(directions)
    signs = [direction == "max" for direction in directions] if is_comparable else False
    members = Population(None, saved.values, saved.violations, signs)
    if len(directions) > 1:
        size = max(size, min(int(np.count_nonzero(members.fronts == 0)), _MOST_OF_A_FRONT))
    options = getattr(saved.result, "options", {})
    meaning: Any = options.get("the meaning of the genes")
    meaning = meaning or options.get("island 0's the meaning of the genes")
    is_named = meaning and "variables" in meaning and not meaning["encoding"]
    space = Space(rebuilt(meaning["variables"], by_name=True)) if is_named else None
    order = members.order if is_comparable else np.arange(len(members))
    lacks_values, misfits = have_failed(members), []

    def add(i: int) -> None:
        given = saved.points[i]
        try:
            point, is_whole = fit(given if space is None else space.point(np.array(given, float)))
        except (ValueError, TypeError) as error:
            if saved.places:
                misfits.append(f"{saved.places[i]}: {error}")
        else:
            values = saved.values[i] if is_whole and is_comparable and not saved.places else None
            starts.setdefault(digest(point), _Start(point, values, saved.data[i]))

    for i in order[~lacks_values[order]].tolist():
        if len(starts) >= size:
            break
        add(i)
    for i in np.flatnonzero(lacks_values).tolist() if saved.places else ():
        add(i)
    return misfits


def _checked(search: Any, starts: list[_Start]) -> list[_Start]:
    """Keep the saved values only if the first point gets its values and its outputs again.

    An output that is a constraint may have changed anywhere else, so then none is kept.
    """
    objective, (point, values, data) = search.evaluator.objective, starts[0]
    unknown = [start._replace(values=None) for start in starts]
    constrains_outputs = any(constraint.output for constraint in objective.constraints)
    if values is None or objective.fun is None or search.settings["noisy"] or constrains_outputs:
        return unknown
    is_maximized = [direction == "max" for direction in search.directions]
    measure = search.measure if isinstance(search, RowSearch) else search.fitness.measure
    search.status.consider(fresh := measure([point]))
    now = signed_values(fresh, is_maximized).reshape(-1)
    outputs = (
        data_by_member(fresh)[0] if fresh.individuals is None else outputs_of(fresh.individuals[0])
    )

    def present_outputs(saved: State | None) -> State:
        return {name: (saved or {}).get(name) for name in outputs or ()}

    has_same_outputs = as_plain(present_outputs(data)) == as_plain(outputs or {})
    is_same = has_same_outputs and np.allclose(now, values, 1e-9, 1e-20)
    others = [start._replace(data=present_outputs(start.data) or None) for start in starts[1:]]
    if is_same and others and (len(values) > 1 or objective.constraints):  # they may be reported
        search.status.remark = " ".join(filter(None, (search.status.remark, _KEPT_VALUES)))
    return [_Start(point, now, outputs), *(others if is_same else unknown[1:])]


def _in_form(evolution: ToolboxSearch, form: GeneForm, point: Any) -> tuple[Any, bool]:
    """Do what `_as_individual` does, in a run whose individuals must fit its variables."""
    if not isinstance(form, ValueForm):
        individual, is_whole = _as_individual(evolution, point)
        if form.fitted(individual, "start_from") is not individual:
            raise ValueError("It is outside the bounds.")
        return individual, is_whole
    try:
        row, was_clipped = form.read(point, "start_from")
        is_whole = not was_clipped
    except ValueError:  # it is no individual, and may be a point that `minimize` found
        row, is_whole = form.space.matched(point, evolution.scope.rng)
    return form.individuals(row[None])[0], is_whole


def _as_individual(evolution: ToolboxSearch, point: Any) -> tuple[Any, bool]:
    """Return a point as an individual like the population's, and whether it is the same point."""
    population, env, is_whole = evolution.population, evolution.env, True
    individual, genes = clone(population[0]), point
    set_outputs(individual, None)
    del individual.fitness.values
    space, is_plain = env.variables, type(point) is dict and not isinstance(individual, dict)
    is_encoded = env.encoding is not None and hasattr(point, "fitness")
    if space is not None and not is_encoded and (is_plain or as_floats(point) is not None):
        row, is_whole = space.matched(point, evolution.scope.rng)
        genes = as_lists(encode(env, row[None]), env.genes)[0]
    elif is_tree(individual):
        genes = evolution.scope.bridge.rebuild_tree(point)
    elif isinstance(point, np.ndarray):
        genes = point.tolist()
    elif is_plain or isinstance(point, str):
        raise ValueError("It is no individual.")
    is_fixed = not is_tree(individual) and not isinstance(individual, (set, dict))
    if is_fixed and len(genes) != len(individual) and len(set(map(len, population))) == 1:
        raise ValueError("It has another length.")
    overwrite(individual, clone(genes))
    for name, value in attributes_of(point).items():
        if name not in (outputs_of(point) or ()):
            vars(individual)[attribute_for(individual, name)] = clone(value)
    return individual, is_whole
