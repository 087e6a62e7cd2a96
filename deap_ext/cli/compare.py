"""`deap-ext compare`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.cli import parsing
from deap_ext.cli.files import protecting_inputs, require_distinct
from deap_ext.cli.loading import Loader
from deap_ext.cli.numbers import option, real, whole
from deap_ext.cli.problems import Flags, read_problem
from deap_ext.comparison.compare import compare as run_comparison
from deap_ext.comparison.report import FORMATS
from deap_ext.engine.interrupts import INTERRUPTIONS
from deap_ext.results.files import read_output


def compare(
    problems: Annotated[
        list[str], typer.Argument(help="Registered names, name,key=value, or file.py:function.")
    ],
    algorithms: Annotated[
        list[str],
        typer.Option(
            "--algorithm", "-a", metavar="NAME[,KEY=VALUE]", help="With its options; repeatable."
        ),
    ],
    seeds: Annotated[int, option(whole, "Runs of each algorithm on each problem.")] = 30,
    bounds: parsing.Bounds = None,
    dim: parsing.Dim = None,
    space: parsing.SpaceFile = None,
    objectives: parsing.Objectives = None,
    maximize: parsing.Maximize = False,
    vectorized: parsing.Vectorized = False,
    optimum: Annotated[float | None, option(real, "The best value, if known.")] = None,
    tolerance: Annotated[float, option(real, "This near the optimum is solved.")] = 1e-6,
    max_evals: parsing.MaxEvals = None,
    max_generations: parsing.MaxGenerations = None,
    workers: parsing.Workers = 1,
    scheduler: parsing.Scheduler = None,
    as_json: parsing.Json = False,
    save: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write .md, .csv, .json or .png; repeatable."),
    ] = None,
    progress: parsing.Progress = None,
) -> None:
    """Compare algorithms on an equal budget, over many seeds."""
    outputs = [("--save", read_output("--save", path, FORMATS)) for path in save or ()]
    require_distinct([*outputs, ("--space", space and space.expanduser())])
    flags = Flags(bounds, dim, space, objectives, maximize, vectorized)
    load, interruption = Loader(for_workers=workers != 1 or scheduler is not None), None
    with redirect_stdout(sys.stderr if as_json else sys.stdout), protecting_inputs(outputs):
        cases = {t: read_problem(load, t, flags) for t in problems}
        try:
            with parsing.open_workers(workers, scheduler) as pool:
                comparison = run_comparison(
                    {text: parsing.split_settings(text) for text in algorithms},
                    cases,
                    seeds=seeds,
                    max_evals=max_evals,
                    max_generations=max_generations,
                    optimum=optimum,
                    tolerance=tolerance,
                    workers=pool,
                    progress=progress,
                )
        except INTERRUPTIONS as error:
            if not hasattr(error, "result"):
                raise parsing.exit_status(error) from None
            comparison, interruption = error.result, error
    print(comparison._as(".json" if as_json else ".txt"), end="")
    for _, path in outputs:
        comparison.save(path)
    if interruption is not None:
        print(f"Interrupted after {len(comparison.runs)} runs.", file=sys.stderr)
        raise parsing.exit_status(interruption)
