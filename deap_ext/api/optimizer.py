"""Ask and tell, for those who run the loop themselves."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from deap_ext.checkpoint.classes import Classes
from deap_ext.checkpoint.file import CheckpointFile, FilePath, is_checkpoint, read_path
from deap_ext.checkpoint.lock import locked
from deap_ext.components.component import refuse_evaluating_parts
from deap_ext.components.draws import Seed, seed_or_rng
from deap_ext.engine.checkpoints.resuming import restore
from deap_ext.engine.checkpoints.saving import RowSaver, load_rows
from deap_ext.engine.evaluation.constraints import is_truth
from deap_ext.engine.evaluation.objective import Request, Scores
from deap_ext.engine.evaluation.values import read_values, split_outputs
from deap_ext.engine.launcher import watched
from deap_ext.engine.options import RunOptions
from deap_ext.engine.rows.asynchronous import AsynchronousRows, search_class
from deap_ext.engine.tracking.front import DEFAULT_KEEP
from deap_ext.engine.tracking.stopping import Limits
from deap_ext.errors import CheckpointError, not_allowed, whole_number
from deap_ext.registry.building import Spec
from deap_ext.saved.starting import starter
from deap_ext.space.arrays import State, as_floats, check_size
from deap_ext.space.layout import rebuilt
from deap_ext.space.space import Space


class Optimizer:
    """An algorithm that hands out points and is told their values.

    The arguments are `minimize`'s. With `objectives` and `keep`, as in `pareto`, it searches for
    a front. An observer's message ends the run, and `ask` then returns no points. The points of
    `start_from` are all handed out anew.
    """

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
        self._observers = watched(self._search, options, options.limits)
        if saved is not None:
            load_rows(self._search, saved)
            self._observers.load(saved.get("observers", {}))
        self._observers.run_started(resumed=saved is not None)

    def ask(self, n: int | None = None) -> Any:
        """Return the points to evaluate: the same until `tell`, and none if nothing is new.

        They are the rows of an `(n, d)` array or, for a space of variables, a list. With
        `asynchronous=True`, they are `n` new ones, whatever is outstanding; by default `batch`.
        """
        search = self._search
        if isinstance(search, AsynchronousRows):
            n = whole_number("n", search.batch or 1 if n is None else n, 1)
            check_size(n, search.space.dim)
            rows = search.waiting if search.status.ending else search.hand_out(n)
            return search.space.points(rows)
        if n is not None:
            raise not_allowed("n", n, "left out without asynchronous=True")
        points = search.waiting[:0] if search.status.ending else search.next_points()
        return search.space.points(points[: self._most_at_once])

    def tell(self, values: Any, violations: Any = None, *, points: Any = None) -> None:
        """Give each point's value and any `g(x)`, as `(n,)` or `(n, m)`, where <= 0 is met.

        A value may end in a dict of outputs, as an objective's may. With `asynchronous=True`,
        `points` says whose values these are: any that are outstanding, in any order.
        """
        search, asked = self._search, self._search.waiting[: self._most_at_once]
        if isinstance(search, AsynchronousRows):
            children = search.outstanding(points)
            asked = np.array([one.point for one in children])
        elif points is not None:
            raise not_allowed("points", points, "left out without asynchronous=True")
        if not (n := len(asked)):
            if (search.is_over or search.status.ending or points is not None) and not np.size(
                values
            ):
                return
            raise RuntimeError("No points are waiting for values. Call ask() before tell().")
        # With as many objectives as variables, the values may well be the variables.
        is_mistakable = violations is not None and not 1 < search.env.objectives == asked.shape[1]
        if is_mistakable and np.array_equal(as_floats(values), asked):  # type: ignore[arg-type]
            raise ValueError(
                "tell() was given the points themselves as `values`. It takes only their values, "
                "in the order of ask(): tell(values), or tell(values, violations)."
            )
        outputs = Scores([], [], outputs={})
        if isinstance(values, (list, tuple)) and any(split_outputs(one)[1] for one in values):
            request = Request(asked, search.env.objectives)
            for one in values:
                outputs.values.append(search.objective().read(one, None, request, outputs))
            values = outputs.values
        values = read_values("The argument `values`", values, n, search.env.objectives)
        margins = None
        if violations is not None:
            table = None if is_truth(violations) else as_floats(violations)
            if table is None or table.ndim not in (1, 2) or len(table) != n:
                error = not_allowed(
                    "violations", violations, f"numbers of shape ({n},) or ({n}, m)"
                )
                hint = " If True means feasible, write np.where(feasible, 0.0, 1.0)."
                raise ValueError(f"{error}{hint * is_truth(violations)}")
            margins = table.reshape(n, -1)
        if not isinstance(search, AsynchronousRows):
            self._step(partial(search.tell, values, margins, outputs.outputs))
            return
        for i, child in enumerate(children):
            own = {0: outputs.outputs[i]} if i in outputs.outputs else {}
            limits = [] if margins is None else [margins[i : i + 1]]
            self._step(partial(search.take, child, Scores(values[i : i + 1], limits, outputs=own)))

    def _step(self, tell: Callable[[], None]) -> None:
        search = self._search
        generations, was_over = search.status.generations, search.status.ending or search.is_over
        tell()
        self._observers.evaluated()
        if search.status.generations > generations and (
            message := self._observers.generation_finished()
        ):
            search.status.ending = True, message
        if (search.status.ending or search.is_over) and not was_over:
            self._observers.run_finished(self.result)

    def result(self) -> Any:
        """Return the best point so far as a `Result` or, with `objectives`, the `Front`."""
        return self._search.result_so_far()

    def save(self, path: FilePath, *, allow_pickle: bool = False) -> None:
        """Write the whole state to `path`. An optimizer's checkpoint is replaced; no other file."""
        file = CheckpointFile(read_path("path", path), Classes((), allow_pickle))
        if file.path.exists() and file.path.stat().st_size:
            writer = file.read()["settings"]["written by"] if is_checkpoint(file.path) else None
            if writer != "Optimizer":
                raise CheckpointError(
                    f"{file.path} exists, and is not a deap-ext checkpoint of an Optimizer. "
                    "The file is left as it is."
                )
        own = {"most at once": self._most_at_once, "observers": self._observers.dump()}
        own["under way"] = getattr(self._search, "batch", None)
        with locked(file.path):
            file.write(RowSaver(self._search).dump() | own | {"saved at": time.time()})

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

        Pass `algorithm` again if it has unregistered parts, and `bounds` if a `Choice` or a
        `Permutation` holds objects other than numbers, strings and tuples of them.
        """
        saved = CheckpointFile(file := read_path("path", path), Classes((), allow_pickle)).read()
        settings = saved.get("settings", {})
        if (writer := settings.get("written by")) != "Optimizer":
            raise CheckpointError(f"{file} was written by {writer}. Resume it there.")
        if bounds is None and (bounds := settings.get("bounds")) is None:  # noqa: SIM102
            if (bounds := rebuilt(settings["variables"])) is None:
                raise CheckpointError(
                    f"{file} has variables that hold objects of your own, which it cannot store. "
                    "Give the space again: Optimizer.load(path, bounds=space)."
                )
        options = {k.removeprefix("option "): v for k, v in settings.items() if k[:7] == "option "}
        names = ("f0", "seed", "integrality", "maximize", "noisy", "batch", "objectives", "keep")
        given = {name: settings[name] for name in names if settings.get(name) is not None}
        given |= {name: settings[name] for name in ("asynchronous", "sigma0") if settings.get(name)}
        if saved.get("names"):
            given["objectives"] = dict(zip(saved["names"], given["objectives"], strict=True))
        if settings["x0"] is not None:
            rows, layout = np.array(settings["x0"]), Space(bounds).layout
            given["x0"] = rows if layout is None else list(map(layout.point_of_linear, rows))
        optimizer = cls(
            bounds,
            algorithm=settings["algorithm"] if algorithm is None else algorithm,
            options=options if algorithm is None or isinstance(algorithm, (str, type)) else None,
            **given,
        )
        restore(optimizer._search, RowSaver(optimizer._search), file, saved)
        optimizer._most_at_once = saved.get("most at once")
        optimizer._search.status.ending = None
        if isinstance(optimizer._search, AsynchronousRows):
            optimizer._search.batch = saved.get("under way")
        optimizer._watch(observers, record, saved)
        return optimizer
