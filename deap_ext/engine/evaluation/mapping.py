"""Evaluating a list of individuals in one call, such as that of the user's `toolbox.map`."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

from deap_ext.engine.evaluation.margins import Guards, check_guards, margins_table
from deap_ext.engine.evaluation.scores import Request, Scores
from deap_ext.workers.shipment import Answer

if TYPE_CHECKING:
    from deap_ext.engine.evaluation.objective import Objective


def evaluate_by_map(
    objective: "Objective", request: Request, toolbox_map: Any
) -> Iterator[list[Scores]]:
    """Hand all individuals to `toolbox.map` in one call, as DEAP does. Yield each one's scores."""
    fun = objective.fun
    if objective.skips_errors or request.is_timed:
        fun = partial(_timed_call, fun, objective.skips_errors)
    return evaluate_together(objective, request, partial(toolbox_map, fun))


def evaluate_together(
    objective: "Objective", request: Request, evaluate_all: Callable[[list[Any]], Iterable[Any]]
) -> Iterator[list[Scores]]:
    """Yield each individual's scores.

    `evaluate_all` gets those that the guards allow, and gives a value or an `Answer` for each.
    """
    individuals = request.points
    is_constrained = bool(objective.constraints) and not request.is_raw
    guards = [Guards({}, allowed=True)] * len(individuals)
    failed_guards: dict[int, list[Scores]] = {}
    if is_constrained:
        for i, individual in enumerate(individuals):
            try:
                guards[i] = check_guards(objective, individual)
            except Exception as error:
                guards[i] = Guards({}, allowed=False)
                failed_guards[i] = objective.skip_or_raise(request, i, error)

    answers = iter(evaluate_all([x for i, x in enumerate(individuals) if guards[i].allowed]))
    for i, individual in enumerate(individuals):
        if i in failed_guards:
            yield failed_guards[i]
            continue
        answer = next(answers) if guards[i].allowed else objective.no_value(request.objectives)
        if not isinstance(answer, Answer):
            answer = Answer([answer])
        scores = Scores([], [], outputs={}, seconds=[answer.seconds] if request.is_timed else [])
        try:
            if answer.error is not None:
                raise answer.error
            scores.values.append(objective.read(answer.results[0], individual, request, scores))
            if is_constrained:
                outputs = scores.outputs_by_point()
                margins = margins_table(objective, individual, scores.values, outputs, guards[i])
                scores.margins.append(margins)
        except (Exception, SystemExit) as error:
            yield objective.skip_or_raise(request, i, error, answer.seconds)
        else:
            yield [scores]


def _timed_call(fun: Any, skips_errors: bool, individual: Any) -> Answer:
    """Return an evaluation in a form that crosses processes, with its time and any traceback."""
    start = perf_counter()
    try:
        return Answer([fun(individual)], perf_counter() - start)
    except (Exception, SystemExit) as error:
        if not skips_errors:
            raise
        return Answer([], perf_counter() - start, error)
