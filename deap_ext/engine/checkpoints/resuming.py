"""Loading a checkpoint, once two of its points have shown that the objective is the same."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deap_ext.checkpoint.checkpointer import Checkpointer
from deap_ext.checkpoint.file import damaged
from deap_ext.components.global_random import borrowed_globals
from deap_ext.engine.checkpoints.settings import require_same_run
from deap_ext.engine.options import RunOptions
from deap_ext.engine.search import Probe, Saver, Search
from deap_ext.errors import CheckpointError
from deap_ext.space.arrays import Array, State
from deap_ext.space.members import have_failed, points_of, violations_of
from deap_ext.space.population import Population

_ADVICE = (
    "For another problem, give another checkpoint path, and this one as start_from (--start-from) "
    "to begin from its best points. If you only mended a bug, pass "
    'resume="anyway" (--resume-anyway): the run then evaluates its best points anew, and goes on '
    "from them."
)


class _Finding(NamedTuple):
    """What came of evaluating a saved point again."""

    fresh: Population | None = None
    change: str = ""  # both values in words, if the point now has another and repeats it
    is_unsteady: bool = False  # the evaluation failed, or does not repeat its own value


def restore(search: Search, saver: Saver, path: Path | None, saved: State) -> None:
    """Load `saved` into a search, if it was written by one with the same settings."""
    _require_same_settings(search, saver, path, saved)
    try:
        saver.load(saved)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error
    if search.status.forgive_failures() and search.evaluator.store is not None:
        search.evaluator.store.clear()


def resume(
    search: Search, saver: Saver, checkpointer: Checkpointer, options: RunOptions, given: State
) -> None:
    """Restore a run, and refuse, warn or restart if the problem has changed.

    `given` has the digests of `args` and of the constraints' limits.
    """
    path, saved = checkpointer.path, checkpointer.saved
    assert saved is not None
    _require_same_settings(search, saver, path, saved)
    moved = [name for name, old in saved.get("given", {}).items() if given.get(name, old) != old]
    altered = f"{', '.join(moved)} has another value" if moved else ""
    is_checked = not options.noisy and options.resume != "unchecked"
    is_decisive = not is_checked or any("constraints[" in name for name in moved)
    if moved and is_decisive and options.resume != "anyway":  # a new limit may bind anywhere
        raise CheckpointError(f"{path} belongs to another run: {altered}. {_ADVICE}")

    rng, is_vectorized = np.random.default_rng(0), search.evaluator.objective.vectorized
    tolerance = 1e-5 if is_vectorized else 1e-9  # a batch's sums may depend on its size
    firsts = saver.first_points(saved)
    early = [_try("first", one, rng, tolerance) if is_checked else _Finding() for one in firsts]
    restore(search, saver, path, saved)
    late = [
        _try("best", best, rng, tolerance, is_sure=first.saved is not None)
        for first, best in zip(firsts, saver.best_points(), strict=True)
        if is_checked
    ]
    if late and search.evaluator.objective.space is None:
        # Those evaluations may have moved on what a toolbox's objective remembers.
        with warnings.catch_warnings(action="ignore"):
            restore(search, saver, path, checkpointer.read())

    changes = [one.change for one in early + late if one.change]
    is_unsteady = any(one.is_unsteady for one in early + late)
    found = "; ".join(filter(None, [altered, *changes]))
    if options.resume == "anyway":
        if found or is_unsteady or options.noisy:
            if search.evaluator.left == 0:
                raise CheckpointError(
                    f'resume="anyway" must evaluate the best points of {path} anew, and max_evals='
                    f"{search.evaluator.limits.max_evals} is spent. Give a larger one."
                )
            saver.restart([one.fresh for one in early])
    elif any(a.change and b.change for a, b in zip(early, late, strict=False)) or (
        moved and (changes or is_unsteady)
    ):
        raise CheckpointError(f"{path} belongs to another run: {found}. {_ADVICE}")
    elif found and not is_unsteady:
        warnings.warn(
            f"Since {path} was saved, {found}. The run goes on with its saved values. If the "
            'objective or a constraint has changed, pass resume="anyway" to evaluate them anew.',
            RuntimeWarning,
            stacklevel=5,
        )


def _require_same_settings(search: Search, saver: Saver, path: Path | None, saved: State) -> None:
    def is_optional(setting: str) -> bool:
        return saver.is_optional(setting, "is older" in saved)

    try:
        require_same_run(path, saved["settings"], search.settings, is_optional)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error


def _try(
    which: str, probe: Probe, rng: "np.random.Generator", tolerance: float, is_sure: bool = True
) -> _Finding:
    """Evaluate a saved point again. Unless `is_sure`, `evaluate` may need more arguments."""
    if (saved := probe.saved) is None or have_failed(saved)[0]:
        return _Finding()

    def measured() -> Population:
        with borrowed_globals(rng):  # whatever the objective draws, the run is as if it had not
            return probe.measure(points_of(saved))

    def agree(first: Population, second: Population) -> bool:
        a, b = _numbers(first, saved), _numbers(second, saved)
        return a.shape == b.shape and np.allclose(a, b, tolerance, 1e-20, equal_nan=True)

    try:
        fresh = measured()
    except (TypeError, AttributeError):
        if is_sure:
            raise
        return _Finding()
    if agree(saved, fresh):
        return _Finding(fresh)
    if have_failed(fresh)[0] or not agree(fresh, measured()):
        return _Finding(None, is_unsteady=True)
    then, now = _in_words(saved, saved), _in_words(fresh, saved)
    return _Finding(fresh, f"its {which} point had the value {then}, and now has {now}")


def _numbers(point: Population, saved: Population) -> Array:
    """Return the objectives, and each constraint's own value if the saved point has those."""
    if saved.margins is None or point.margins is None or not saved.margins.any():
        return np.append(point.objectives[0], violations_of(point))
    # Zeros pad the row of a constraint that returns fewer values for some points.
    return np.append(point.objectives[0], np.trim_zeros(point.margins[0], "b"))


def _in_words(point: Population, saved: Population) -> str:
    m, numbers = point.objectives.shape[1], _numbers(point, saved).tolist()
    values = point.values.tolist() if m == 1 else numbers[:m]
    texts = [", ".join(f"{number:.10g}" for number in own) for own in (values, numbers[m:])]
    is_constrained = saved.margins is not None or any(numbers[m:])
    return texts[0] + f" (constraints: {texts[1]})" * is_constrained
