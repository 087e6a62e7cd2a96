"""`deap-ext run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.cli import parsing
from deap_ext.cli.problems import load, read_problem
from deap_ext.comparison import plots, tables
from deap_ext.comparison.report import PICTURES
from deap_ext.engine.checkpoint import DEFAULT_INTERVAL
from deap_ext.engine.result import Result
from deap_ext.errors import not_allowed, require_extra

_INTERRUPTED = 130


def run(
    problem: Annotated[
        str, typer.Argument(help="A registered name, name,key=value, or file.py:function.")
    ],
    algorithm: Annotated[str, typer.Option(help="See `deap-ext list`.")] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of the algorithm; repeatable."),
    ] = None,
    bounds: parsing.Bounds = None,
    dim: parsing.Dim = None,
    integer: Annotated[
        list[int] | None, typer.Option(metavar="INDEX", help="An integer variable; repeatable.")
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:G", help="A constraint g(x) <= 0; repeatable."),
    ] = None,
    maximize: parsing.Maximize = False,
    vectorized: parsing.Vectorized = False,
    noisy: Annotated[
        bool, typer.Option("--noisy", help="Evaluate unchanged points again.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="Repeats a run.")] = None,
    max_evals: parsing.MaxEvals = None,
    max_generations: parsing.MaxGenerations = None,
    max_time: Annotated[float | None, typer.Option(help="Seconds.")] = None,
    target: Annotated[float | None, typer.Option(help="Stop at a value this good.")] = None,
    stall: Annotated[int | None, typer.Option(help="Generations without improvement.")] = None,
    workers: parsing.Workers = 1,
    scheduler: parsing.Scheduler = None,
    checkpoint: Annotated[Path | None, typer.Option(help="Save the run in this file.")] = None,
    checkpoint_every: Annotated[float, typer.Option(help="Seconds.")] = DEFAULT_INTERVAL,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the checkpoint.")] = False,
    as_json: parsing.Json = False,
    log: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the logbook.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot the run.")] = None,
    progress: parsing.Progress = None,
) -> None:
    """Optimise a problem."""
    parsing.check_output("--log", log)
    parsing.check_output("--plot", plot, PICTURES)
    if plot is not None:
        require_extra("matplotlib", "plot", "--plot")
    files = [path.resolve() for path in (log, plot, checkpoint) if path is not None]
    if len(set(files)) < len(files):
        raise ValueError("--log, --plot and --checkpoint must name different files.")
    # What the user's code prints must not mix with the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        task = read_problem(problem, bounds, dim, maximize, vectorized)
        extras = {
            "constraints": [*task.keywords.get("constraints", ()), *map(load, constraint or ())]
        }
        if integer:
            extras["integrality"] = _integrality(integer, len(task.bounds))
        try:
            with parsing.open_workers(workers, scheduler) as pool:
                result = task.solve(
                    algorithm=algorithm, options=parsing.read_settings(settings), seed=seed,
                    max_evals=max_evals, max_generations=max_generations, max_time=max_time,
                    target=target, stall=stall, noisy=noisy, workers=pool, progress=progress,
                    checkpoint=checkpoint, checkpoint_every=checkpoint_every, resume=resume,
                    **extras,
                )  # fmt: skip
            interrupted = False
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "result"):
                raise typer.Exit(_INTERRUPTED) from None
            result, interrupted = interrupt.result, True
    print(_as_json(problem, result) if as_json else _as_text(result))
    if log is not None:
        log.write_text(tables.as_csv(result.logbook), encoding="utf-8")
    if plot is not None and result.logbook:
        plots.run_figure(result, task, f"{result.algorithm} on {problem}").savefig(plot)
    if interrupted:
        if checkpoint is not None:
            print(f"Saved in {checkpoint}. Add --resume to continue.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED)


def _integrality(indices: list[int], dim: int) -> list[bool]:
    for index in indices:
        if not 0 <= index < dim:
            raise not_allowed("--integer", index, f"a variable's index, from 0 to {dim - 1}")
    return [i in indices for i in range(dim)]


def _as_json(problem: str, result: Result) -> str:
    fields = {key: value for key, value in vars(result).items() if key != "logbook"}
    return tables.as_json({"problem": problem} | fields | {"x": result.x.tolist()})


def _as_text(result: Result) -> str:
    return tables.aligned(
        [
            ("best value", f"{result.fun:.10g}"),
            ("at x", f"[{', '.join(f'{x:.10g}' for x in result.x)}]"),
            ("algorithm", f"{result.algorithm}, seed {result.seed}"),
            ("spent", f"{result.nfev:,} evaluations, {result.nit:,} generations"),
            ("success" if result.success else "no success", result.message),
        ]
    )
