"""Ask and tell, for those who run the loop themselves."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, is_checkpoint, read_path
from deap_ext.checkpoint.lock import lock_while_alive, locked
from deap_ext.components.component import refuse_evaluating_parts
from deap_ext.components.draws import Seed, seed_or_rng
from deap_ext.engine.checkpoints.resuming import restore
from deap_ext.engine.checkpoints.saving import RowSaver, load_rows
from deap_ext.engine.evaluation.constraints import is_truth
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.engine.evaluation.values import read_values, split_outputs
from deap_ext.engine.launcher import attach_observers
from deap_ext.engine.observing.built_in import record_path
from deap_ext.engine.options import RunOptions
from deap_ext.engine.rows.asynchronous import AsynchronousRows, search_class
from deap_ext.engine.tracking.front import DEFAULT_KEEP
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import CheckpointError, not_allowed, whole_number
from deap_ext.registry.building import Spec
from deap_ext.saved.starting import starter
from deap_ext.space.arrays import Array, State, as_floats, check_size
from deap_ext.space.layout import rebuilt
from deap_ext.space.space import Space

_SAVED_AS_GIVEN = (
    "f0", "sigma0", "seed", "integrality", "maximize", "objectives", "keep", "noisy", "batch",
    "asynchronous",
)  # fmt: skip


class Optimizer:
    """An algorithm that hands out points and is told their values.

    Args:
        bounds: One `(low, up)` pair per variable, or a `scipy.optimize.Bounds`. With an `x0`, ends
            may be infinite. Or a variable such as `Real` or `Choice`, or a list or dict of them.
        integrality: One boolean per variable, true for integers.
        maximize: Look for the largest value.
        objectives: Search for a front. It is the number of objectives, if all are minimised, or
            "min" or "max" for each. A dict also names them.
        keep: The most points in the front.
        noisy: The values have random error. The result's `x` is then the best estimate.

        algorithm: A registered name, or an `Algorithm` or `Preset` of your own.
        options: The algorithm's parameters. Dotted keys reach its parts: `"crossover.eta"`.
        seed: Repeats the run. By default one is drawn, and reported in the result.
        rng: SciPy's name for `seed`.

        x0: One or more good points to begin from.
        f0: Their values, if they are known. Those points are then not handed out.
        sigma0: The size of the first steps around `x0`: a number, or one for each variable.
        start_from: Begin from the best points of a checkpoint, a record, a result or a table. They
            are all handed out anew.

        batch: How many evaluations can run at once. `auto` then hands out that many at a time.
        asynchronous: Hand out new points while others are outstanding, and take their values in
            any order. It needs `ga` or a preset of it.

        observers: Components that watch the run. Each is a name, `(name, parameters)` or an
            `Observer`. If one ends the run, `ask` returns no more points.
        record: Keep every evaluation: in this file of JSON lines or, with True, in memory.
    """

    _must_ask = False  # the record has moved a loaded optimizer past the points that it handed out

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: Spec = "auto",
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        f0: Any = None,
        sigma0: Any = None,
        seed: Seed = None,
        rng: Seed = None,
        integrality: Any = None,
        maximize: bool = False,
        objectives: int | Sequence[str] | Mapping[str, str] | None = None,
        keep: int = DEFAULT_KEEP,
        noisy: bool = False,
        batch: int | None = None,
        asynchronous: bool = False,
        observers: Any = (),
        record: FilePath | bool | None = None,
        start_from: Any = None,
    ) -> None:
        if maximize and objectives is not None:
            raise not_allowed("maximize", maximize, 'left out; write "max" in objectives')
        self._search = search_class(asynchronous)(
            bounds,
            algorithm=algorithm,
            options=options,
            x0=x0,
            f0=f0,
            sigma0=sigma0,
            seed=seed_or_rng(seed, rng),
            integrality=integrality,
            maximize=maximize,
            noisy=noisy,
            batch=batch,
            objectives=objectives,
            keep=keep,
        )
        refuse_evaluating_parts(self._search.algorithm)
        self._search.settings["written by"] = "Optimizer"
        is_limited = batch is not None and self._search.algorithm.fills_batch
        self._most_at_once = self._search.env.batch if is_limited else None
        self._watch(observers, record)
        if begin := starter(start_from, allow_pickle=False):
            begin(self._search)

    def _watch(self, observers: Any, record: Any, saved: State | None = None) -> None:
        options = RunOptions(limits=Limits(), observers=observers, record=record)
        if (path := record_path(options)) is not None:
            lock_while_alive(self, path, "record", takes_over=saved is not None)
        self._observers = attach_observers(self._search, options, options.limits)
        if saved is not None:
            load_rows(self._search, saved)
            self._observers.load(saved.get("observers", {}))
        self._observers.run_started(resumed=saved is not None)

    def ask(self, n: int | None = None) -> Any:
        """Return the points to evaluate: the same until `tell`, and none if nothing is new.

        They are the rows of an `(n, d)` array or, for a space of variables, a list.

        Args:
            n: With `asynchronous=True`, how many new points to return, whatever is outstanding.
                By default it is `batch`, or 1.
        """
        search = self._search
        self._must_ask = False
        no_points = search.waiting[:0]
        if isinstance(search, AsynchronousRows):
            n = (search.scheduler.batch or 1) if n is None else whole_number("n", n, 1)
            check_size(n, search.space.dim)
            return search.space.points(no_points if search.status.ending else search.hand_out(n))
        if n is not None:
            raise not_allowed("n", n, "left out without asynchronous=True")
        points = no_points if search.status.ending else search.next_points()
        return search.space.points(points[: self._most_at_once])

    def tell(self, values: Any, violations: Any = None, *, points: Any = None) -> None:
        """Give the values of the points that `ask` returned, in the same order.

        Args:
            values: Each point's value, or its row of values. A value may end in a dict of outputs,
                as an objective's may.
            violations: Each point's `g(x)`, as `(n,)` or `(n, m)`, where <= 0 is met.
            points: With `asynchronous=True`, whose values these are: any that are outstanding, in
                any order. By default, all that are.
        """
        search = self._search
        if self._must_ask and points is None:
            raise RuntimeError(
                "The record had values that were told after the save, and the optimizer has taken "
                "them. Call ask() to see which points are waiting now."
            )
        if isinstance(search, AsynchronousRows):
            children = search.outstanding(points)
            asked = search.points_of(children)
        elif points is None:
            asked = search.waiting[: self._most_at_once]
        else:
            raise not_allowed("points", points, "left out without asynchronous=True")
        if not len(asked):
            if (self._has_ended or points is not None) and not np.size(values):
                return
            raise RuntimeError("No points are waiting for values. Call ask() before tell().")
        if violations is not None:
            _refuse_points_as_values(values, asked, search.env.objectives)
        values, outputs = self._read_values(values, asked)
        margins = None if violations is None else _read_violations(violations, len(asked))

        if isinstance(search, AsynchronousRows):
            for i, child in enumerate(children):
                scores = Scores(
                    values[i : i + 1],
                    [] if margins is None else [margins[i : i + 1]],
                    outputs={0: outputs[i]} if i in outputs else {},
                )
                self._observed(partial(search.tell_child, child, scores))
        else:
            self._observed(partial(search.tell, values, margins, outputs))

    def _read_values(self, values: Any, asked: Array) -> tuple[Array, dict[int, State]]:
        """Return the values as an array, and any outputs by their point's place."""
        m, scores = self._search.env.objectives, Scores([], [], outputs={})
        if isinstance(values, (list, tuple)) and any(split_outputs(value)[1] for value in values):
            objective, request = self._search.objective(), Request(asked, m)
            for value in values:
                scores.values.append(objective.read(value, None, request, scores))
            values = scores.values
        return read_values("The argument `values`", values, len(asked), m), scores.outputs

    @property
    def _has_ended(self) -> bool:
        return self._search.status.ending is not None or self._search.is_over

    def _observed(self, step: Callable[[], Any]) -> Any:
        """Take a step, tell the observers what came of it, and return what it returned."""
        status = self._search.status
        generations, had_ended = status.generations, self._has_ended
        returned = step()
        self._observers.evaluated()
        if status.generations > generations and (message := self._observers.generation_finished()):
            status.ending = True, message
        if self._has_ended and not had_ended:
            self._observers.run_finished(self.result)
        return returned

    def result(self) -> Any:
        """Return the best point so far as a `Result` or, with `objectives`, the `Front`."""
        return self._search.result_so_far()

    def save(self, path: FilePath, *, allow_pickle: bool = False) -> None:
        """Write the whole state to a file.

        Args:
            path: The file. An optimizer's checkpoint is replaced, but no other file is.
            allow_pickle: Let the file hold what is not plain data.
        """
        file = CheckpointFile(read_path("path", path), Classes((), allow_pickle))
        if file.path.exists() and file.path.stat().st_size:
            writer = file.read()["settings"]["written by"] if is_checkpoint(file.path) else None
            if writer != "Optimizer":
                raise CheckpointError(
                    f"{file.path} exists, and is not a deap-ext checkpoint of an Optimizer. "
                    "The file is left as it is."
                )
        search = self._search
        content = {
            "most at once": self._most_at_once,
            "under way": search.scheduler.batch if isinstance(search, AsynchronousRows) else None,
            "observers": self._observers.dump(),
            "saved at": time.time(),
        }
        with locked(file.path):
            file.write(RowSaver(search).dump() | content)

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        algorithm: Spec | None = None,
        bounds: Any = None,
        allow_pickle: bool = False,
        observers: Any = (),
        record: FilePath | bool | None = None,
    ) -> "Optimizer":
        """Return a saved optimizer.

        Args:
            path: A file that `save` wrote.
            allow_pickle: Read what is not plain data. Open only files you trust.

            algorithm: Pass it again if it has unregistered parts.
            bounds: Pass them again if a `Choice` or a `Permutation` holds objects other than
                numbers, strings and tuples of them.

            observers: Those that watch from now on. If one of them had ended the run, it is asked
                again, and the run stays ended if it still says so.
            record: The file of the run's record, to go on with it; or True for one in memory.
                Values that were told after the save are taken from the file.
        """
        file = read_path("path", path)
        saved = CheckpointFile(file, Classes((), allow_pickle)).read()
        if (writer := saved.get("settings", {}).get("written by")) != "Optimizer":
            raise CheckpointError(f"{file} was written by {writer}. Resume it there.")
        if bounds is None:
            bounds = _saved_bounds(saved["settings"], file)
        optimizer = cls(bounds, **_saved_arguments(saved, bounds, algorithm))

        search = optimizer._search
        restore(search, RowSaver(search), file, saved)
        optimizer._most_at_once = saved.get("most at once")
        if isinstance(search, AsynchronousRows):
            search.scheduler.batch = saved.get("under way")
        search.status.ending = None
        optimizer._watch(observers, record, saved)
        if message := optimizer._observers.repeat_stop_check():
            search.status.ending = True, message
            optimizer._observers.run_finished(optimizer.result)
        while not search.status.ending and optimizer._observed(search.tell_recorded):
            optimizer._must_ask = True
        if (rows := search.evaluator.rows) is not None and rows.recorded:
            warnings.warn(
                f"The optimizer cannot use the last {len(rows.recorded)} rows of {record}. The "
                "next tell() moves them to a file beside it.",
                RuntimeWarning,
                stacklevel=2,
            )
        return optimizer


def _refuse_points_as_values(values: Any, asked: Array, objectives: int) -> None:
    """Catch `tell(points, values)`, which is how some other libraries take them."""
    if objectives > 1 and objectives == asked.shape[1]:  # the values may well be the variables
        return
    if (table := as_floats(values)) is not None and np.array_equal(table, asked):
        raise ValueError(
            "tell() was given the points themselves as `values`. It takes only their values, "
            "in the order of ask(): tell(values), or tell(values, violations)."
        )


def _read_violations(violations: Any, n: int) -> Array:
    allowed = f"numbers of shape ({n},) or ({n}, m)"
    if is_truth(violations):
        error = not_allowed("violations", violations, allowed)
        raise ValueError(f"{error} If True means feasible, write np.where(feasible, 0.0, 1.0).")
    table = as_floats(violations)
    if table is None or table.ndim not in (1, 2) or len(table) != n:
        raise not_allowed("violations", violations, allowed)
    return table.reshape(n, -1)


def _saved_bounds(settings: State, file: Path) -> Any:
    if settings.get("bounds") is not None:
        return settings["bounds"]
    if (variables := rebuilt(settings["variables"])) is None:
        raise CheckpointError(
            f"{file} has variables that hold objects of your own, which it cannot store. "
            "Give the space again: Optimizer.load(path, bounds=space)."
        )
    return variables


def _saved_arguments(saved: State, bounds: Any, algorithm: Spec | None) -> State:
    """Return the keyword arguments that the saved optimizer was made with."""
    settings = saved["settings"]
    arguments = {name: settings[name] for name in _SAVED_AS_GIVEN if settings.get(name) is not None}
    arguments["algorithm"] = settings["algorithm"] if algorithm is None else algorithm
    if isinstance(arguments["algorithm"], (str, type)):  # an instance has its options already
        arguments["options"] = {
            name.removeprefix("option "): value
            for name, value in settings.items()
            if name.startswith("option ")
        }
    if saved.get("names"):
        arguments["objectives"] = dict(zip(saved["names"], settings["objectives"], strict=True))
    if settings["x0"] is not None:
        rows, layout = np.array(settings["x0"]), Space(bounds).layout
        arguments["x0"] = rows if layout is None else list(map(layout.point_of_linear, rows))
    return arguments
