"""The arguments that the public functions share, explained once for all their docstrings."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each group is a heading and its arguments, as in a docstring.
FOR_FUNCTIONS = """
The problem:
    fun: `fun(x, *args)` returns a number or a 1-tuple. A dict of other outputs may follow.
    bounds: One `(low, up)` pair per variable, or a `scipy.optimize.Bounds`. With an `x0`, ends may
        be infinite. Or a variable such as `Real` or `Choice`, or a list or dict of them.
    args: Further arguments for `fun`.
    integrality: One boolean per variable, true for integers.
    vectorized: `fun` and the constraints take `(n, d)` arrays and return a value per row.
    constraints: Functions with `g(x) <= 0`, constraints in any of SciPy's forms, or the names of
        outputs that must be at most 0.

The search:
    algorithm: A registered name, or an `Algorithm` or `Preset` of your own.
    options: The algorithm's parameters. Dotted keys reach its parts: `"crossover.eta"`.
    x0: One or more good points, perhaps as a list of dicts or a data frame. The result is never
        worse.
    f0: Their values, if they are known. Those points are then not evaluated.
    sigma0: The size of the first steps around `x0`, in the variables' units: a number, or one for
        each.
    seed: Repeats the run. By default one is drawn, and reported in the result.
    rng: SciPy's name for `seed`.

Stopping:
    max_generations: The most generations after the first population.

Evaluating:
    batch: How many evaluations can run at once. `auto` then asks for that many at a time.
    asynchronous: Give a worker that finishes a new child at once. It needs `ga` or a preset of it.
        `batch` is then the number under way, by default one for each worker.

Watching:
    progress: Show a progress bar. By default, only on a terminal.
"""

FOR_TOOLBOXES = """
The problem:
    population: A list of individuals with a fitness. It is changed in place, as DEAP's loops do.
    toolbox: A `deap.base.Toolbox` with `evaluate`, and the operators that the run calls.
    ranking: How several values are ranked: as a trade-off ("fronts"), by their "total", or by the
        "first", with the others to break ties. By default it is "total" under lexicase, "fronts"
        under NSGA-II and its kin or `evolve(algorithm=...)`, and otherwise "first".
    vectorized: `toolbox.evaluate` gets a list of individuals, and returns a value, or a row of
        values, for each. Constraints still get one individual.
    constraints: Functions of an individual that are at most 0 where it is feasible, or the names of
        outputs that must be at most 0.

The search:
    cxpb: The probability of crossing a pair.
    mutpb: The probability of mutating a child.
    scheme: "plus" runs as `eaMuPlusLambda` does, and "comma" as `eaMuCommaLambda`.
    mu: How many survive each generation. By default, as many as there are at first.
    lambda_: How many children each generation has. By default, `mu`.
    elite: How many of the best pass unchanged into the next generation.
    seed: Seeds our components and DEAP's operators. By default it is drawn from `random`.

Stopping:
    ngen: The most generations after the first population.

Watching:
    stats: A DEAP `Statistics`, whose columns the logbook gets.
    halloffame: A DEAP `HallOfFame` or `ParetoFront`, which is kept up to date.
    verbose: Print the logbook's rows as they come.
    progress: Show a progress bar. By default, only on a terminal and if not `verbose`.

Saving:
    state: A dict of whatever your own code remembers. A checkpoint saves it, and a resume
        refills it.
"""

_FOR_ALL = """
The problem:
    equality_tolerance: How nearly an equality must hold. By default 1e-4, or that share of its
        scale if the scale is below 0.1.
    noisy: The objective has random error. The result's `x` is then the best estimate, and its `fun`
        the mean of fresh evaluations there.

The search:
    start_from: Begin from the best points of a checkpoint, a record, a result, or a table (a CSV
        file or a data frame) with the variables' names as its header. It is ignored once this
        run's own checkpoint exists.

Stopping:
    max_evals: The most evaluations. With no limit on evaluations, generations or time, it is 10,000
        per variable, up to 1,000,000.
    max_time: The seconds after which no new generation starts.
    target: Stop once a feasible point is at least this good.
    stall: Stop after this many generations without improvement.

Evaluating:
    cache: Remember values, so that a point which comes up again costs no evaluation. The objective
        must not change during the run.
    workers: A number of processes (-1: one per core), an Executor, a map or a Dask client.
    on_error: With "skip", a point whose evaluation raises, or kills its worker, ranks last.
    timeout: The seconds after which an evaluation is ended, and its point ranks last.

Watching:
    callback: Called with the result so far each generation. A true return stops the run. It may be
        a list of such functions.
    observers: Components that watch the run, and may end it. Each is a name, `(name, parameters)`
        or an `Observer`.

Saving:
    record: Keep every evaluation: in this file of JSON lines or, with True, in memory.
    checkpoint: A file to save the run in.
    checkpoint_every: The seconds between saves; 0 saves every generation, and once a second within
        one.
    resume: Continue from `checkpoint` if it exists. With "anyway", also if the objective or a
        constraint has changed. The best points are then evaluated anew. With "unchecked", the two
        evaluations that would notice a change are left out.
    allow_pickle: Let the checkpoint hold what is not plain data. Open only files you trust.
"""

_GROUP = re.compile(r"^(\w[\w ]*):\n((?:    .*\n?)+)", re.MULTILINE)
_ARGUMENT = re.compile(r"^    (\w+): .*(?:\n        .*)*", re.MULTILINE)
_HEADINGS = [heading for heading, _ in _GROUP.findall(_FOR_ALL)]


def with_arguments(shared: str) -> Callable[[_Function], _Function]:
    """Return a decorator that completes a docstring with these groups of arguments.

    What the docstring itself says of an argument, under the same headings, takes precedence.
    """

    def complete(function: _Function) -> _Function:
        docstring = inspect.cleandoc(function.__doc__ or "")  # python -OO removes it
        explained: dict[str, tuple[str, str]] = {}  # each argument's heading and entry
        for heading, body in _GROUP.findall(f"{docstring}\n{shared}{_FOR_ALL}"):
            for entry in _ARGUMENT.finditer(body):
                explained.setdefault(entry[1], (heading, entry[0]))
        groups = {heading: [f"{heading}:"] for heading in _HEADINGS}
        for argument in inspect.signature(function).parameters:
            if argument in explained:
                heading, explanation = explained[argument]
                groups[heading].append(explanation)
        sections = ["\n".join(lines) for lines in groups.values()]
        text = "\n\n".join([_GROUP.sub("", docstring).strip(), *sections])
        function.__doc__ = textwrap.indent(text, "    ").lstrip()
        return function

    return complete
