"""`deap-ext compare`."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.cli import parsing
from deap_ext.cli.problems import read_problem
from deap_ext.comparison.compare import compare as run_comparison
from deap_ext.comparison.report import FORMATS, PICTURES
from deap_ext.errors import require_extra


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
    seeds: Annotated[int, typer.Option(help="Runs of each algorithm on each problem.")] = 30,
    bounds: parsing.Bounds = None,
    dim: parsing.Dim = None,
    maximize: parsing.Maximize = False,
    vectorized: parsing.Vectorized = False,
    optimum: Annotated[float | None, typer.Option(help="The best value, if known.")] = None,
    tolerance: Annotated[float, typer.Option(help="This near the optimum is solved.")] = 1e-6,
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
    for path in save or ():
        parsing.check_output("--save", path, FORMATS)
        if path.suffix.lower() in PICTURES:
            require_extra("matplotlib", "plot", f"--save {path}")
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        tasks = {text: read_problem(text, bounds, dim, maximize, vectorized) for text in problems}
        if optimum is not None:
            tasks = {text: replace(task, optimum=optimum) for text, task in tasks.items()}
        with parsing.open_workers(workers, scheduler) as pool:
            comparison = run_comparison(
                {text: parsing.split_settings(text) for text in algorithms},
                tasks,
                seeds=seeds,
                max_evals=max_evals,  # type: ignore[arg-type]
                max_generations=max_generations,
                tolerance=tolerance,
                workers=pool,
                progress=progress,
            )
    print(comparison._as(".json" if as_json else ".txt"), end="")
    for path in save or ():
        comparison.save(path)
