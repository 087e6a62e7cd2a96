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


class _Finding(NamedTuple):
    """What came of evaluating a saved point again."""

    fresh: Population | None = None
    change: str = ""  # both values in words, if two evaluations agree on a new one
    is_unreliable: bool = False  # the evaluation failed, or gave two different values


def restore(search: Search, saver: Saver, path: Path | None, saved: State) -> None:
    """Load `saved` into a search, if it was written by one with the same settings."""
    _require_same_settings(search, saver, path, saved)
    try:
        saver.load(saved)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error
    if search.status.retry_if_all_failed() and search.evaluator.store is not None:
        search.evaluator.store.clear()


def resume(
    search: Search, saver: Saver, checkpointer: Checkpointer, options: RunOptions, digests: State
) -> None:
    """Restore a run, and refuse, warn or restart if the problem has changed.

    `digests` are those of `args` and of the constraints' limits, as they are now.
    """
    path, saved = checkpointer.path, checkpointer.saved
    assert saved is not None
    _require_same_settings(search, saver, path, saved)
    saved_digests = saved.get("given", {})
    new_inputs = [name for name, old in saved_digests.items() if digests.get(name, old) != old]
    changes = [f"{', '.join(new_inputs)} has another value"] if new_inputs else []
    checks_points = not options.noisy and options.resume != "unchecked"
    # Two points cannot show that a constraint's new limit is harmless: it may bind anywhere.
    can_be_harmless = checks_points and not any("constraints[" in name for name in new_inputs)
    if new_inputs and not can_be_harmless and options.resume != "anyway":
        raise _another_run(path, changes)

    if checks_points:
        firsts, bests = _restore_and_check(search, saver, checkpointer, saved)
    else:
        firsts, bests = [_Finding() for _ in saver.first_points(saved)], []
        restore(search, saver, path, saved)
    new_values = [finding.change for finding in firsts + bests if finding.change]
    changes += new_values
    is_unreliable = any(finding.is_unreliable for finding in firsts + bests)
    both_differ = any(a.change and b.change for a, b in zip(firsts, bests, strict=False))

    if options.resume == "anyway":
        search.evaluator.trusts_record = False
        if changes or is_unreliable or options.noisy:
            _restart(search, saver, path, firsts)
    elif both_differ or (new_inputs and (new_values or is_unreliable)):
        raise _another_run(path, changes)
    elif changes and not is_unreliable:
        warnings.warn(
            f"Since {path} was saved, {'; '.join(changes)}. The run goes on with its saved values. "
            'If the objective or a constraint has changed, pass resume="anyway" to evaluate them '
            "anew.",
            RuntimeWarning,
            stacklevel=5,
        )


def _restore_and_check(
    search: Search, saver: Saver, checkpointer: Checkpointer, saved: State
) -> tuple[list[_Finding], list[_Finding]]:
    """Restore the run, and evaluate each objective function's first and best points again.

    The first points go before the restoring, so that an objective with a memory is as it was then.
    """
    rng = np.random.default_rng(0)
    is_vectorized = search.evaluator.objective.vectorized
    tolerance = 1e-5 if is_vectorized else 1e-9  # a batch's sums may depend on its size
    first_probes = saver.first_points(saved)
    firsts = [_check("first", probe, rng, tolerance) for probe in first_probes]
    restore(search, saver, checkpointer.path, saved)
    bests = [
        _check("best", best, rng, tolerance, may_lack_arguments=first.saved is None)
        for first, best in zip(first_probes, saver.best_points(), strict=True)
    ]
    if bests and search.evaluator.objective.space is None:
        # Those evaluations may have changed what a toolbox's objective remembers.
        with warnings.catch_warnings(action="ignore"):
            restore(search, saver, checkpointer.path, checkpointer.read())
    return firsts, bests


def _restart(search: Search, saver: Saver, path: Path | None, firsts: list[_Finding]) -> None:
    if search.evaluator.left == 0:
        raise CheckpointError(
            f'resume="anyway" must evaluate the best points of {path} anew, and max_evals='
            f"{search.evaluator.limits.max_evals} is spent. Give a larger one."
        )
    saver.restart([finding.fresh for finding in firsts])


def _another_run(path: Path | None, changes: list[str]) -> CheckpointError:
    return CheckpointError(
        f"{path} belongs to another run: {'; '.join(changes)}. For another problem, give another "
        "checkpoint path, and this one as start_from (--start-from) to begin from its best points. "
        'If you only mended a bug, pass resume="anyway" (--resume-anyway): the run then evaluates '
        "its best points anew, and goes on from them."
    )


def _require_same_settings(search: Search, saver: Saver, path: Path | None, saved: State) -> None:
    def is_optional(setting: str) -> bool:
        return saver.is_optional(setting, "is older" in saved)

    try:
        require_same_run(path, saved["settings"], search.settings, is_optional)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, error) from error


def _check(
    which: str,
    probe: Probe,
    rng: "np.random.Generator",
    tolerance: float,
    may_lack_arguments: bool = False,
) -> _Finding:
    """Evaluate a saved point again, unless `evaluate` turns out to need more than the point."""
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
        if may_lack_arguments:
            return _Finding()
        raise
    if agree(saved, fresh):
        return _Finding(fresh)
    if have_failed(fresh)[0] or not agree(fresh, measured()):
        return _Finding(None, is_unreliable=True)
    then, now = _in_words(saved, saved), _in_words(fresh, saved)
    return _Finding(fresh, f"its {which} point had the value {then}, and now has {now}")


def _numbers(point: Population, saved: Population) -> Array:
    """Return the objectives, and each constraint's own value if the saved point has those."""
    if saved.margins is None or point.margins is None or not saved.margins.any():
        return np.append(point.objectives[0], violations_of(point))
    # Zeros pad the row of a constraint that returns fewer values for some points.
    return np.append(point.objectives[0], np.trim_zeros(point.margins[0], "b"))


def _in_words(point: Population, saved: Population) -> str:
    m = point.objectives.shape[1]
    numbers = _numbers(point, saved).tolist()
    values = point.values.tolist() if m == 1 else numbers[:m]
    text = ", ".join(f"{value:.10g}" for value in values)
    if saved.margins is None and not any(numbers[m:]):
        return text
    constraints = ", ".join(f"{margin:.10g}" for margin in numbers[m:])
    return f"{text} (constraints: {constraints})"
