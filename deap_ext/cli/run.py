"""`deap-ext run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from deap_ext.checkpoint.checkpointer import DEFAULT_INTERVAL
from deap_ext.checkpoint.file import read_path
from deap_ext.cli import parsing
from deap_ext.cli.files import protecting_inputs, require_distinct
from deap_ext.cli.loading import Loader
from deap_ext.cli.numbers import option, real, seconds, whole
from deap_ext.cli.problems import Flags, read_problem
from deap_ext.comparison.tables import aligned
from deap_ext.comparison.trial import Case
from deap_ext.engine.interrupts import INTERRUPTIONS
from deap_ext.engine.tracking.status import last_line
from deap_ext.errors import not_allowed
from deap_ext.results import files
from deap_ext.results.display import summary_rows
from deap_ext.results.files import PICTURES, as_csv, read_output
from deap_ext.results.plots import literal, run_figure
from deap_ext.results.result import FORMATS
from deap_ext.space.layout import has_variables


def run(
    problem: Annotated[
        str, typer.Argument(help="A registered name, name,key=value, or file.py:function.")
    ],
    algorithm: Annotated[
        str,
        typer.Option("--algorithm", "-a", metavar="NAME[,KEY=VALUE]", help="See `deap-ext list`."),
    ] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of the algorithm; repeatable."),
    ] = None,
    bounds: parsing.Bounds = None,
    dim: parsing.Dim = None,
    space: parsing.SpaceFile = None,
    objectives: parsing.Objectives = None,
    x0: Annotated[
        list[str] | None,
        typer.Option(metavar="POINT", help="A good point: 1,2.5 or JSON; repeatable."),
    ] = None,
    f0: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="The known value of each --x0.")
    ] = None,
    integer: Annotated[
        list[int] | None, option(whole, "An integer variable; repeatable.", "INDEX")
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:G", help="A constraint g(x) <= 0, or an output's name; repeatable."
        ),
    ] = None,
    sigma0: Annotated[float | None, option(real, "The first steps' size, around --x0.")] = None,
    maximize: parsing.Maximize = False,
    vectorized: parsing.Vectorized = False,
    noisy: Annotated[bool, typer.Option("--noisy", help="Values have random error.")] = False,
    cache: Annotated[bool, typer.Option("--cache", help="Evaluate no point twice.")] = False,
    on_error: Annotated[str, typer.Option(help="raise, or skip the point.")] = "raise",
    timeout: Annotated[float | None, option(seconds, "End an evaluation after this.")] = None,
    batch: Annotated[int | None, option(whole, "Evaluations that can run at once.")] = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="With ga, wait for no evaluation.")
    ] = False,
    equality_tolerance: Annotated[float | None, option(real, "How nearly one must hold.")] = None,
    keep: Annotated[int | None, option(whole, "The most points in a front.")] = None,
    seed: Annotated[int | None, option(whole, "Repeats a run.")] = None,
    max_evals: parsing.MaxEvals = None,
    max_generations: parsing.MaxGenerations = None,
    max_time: Annotated[float | None, option(seconds, "Such as 90s, 5m or 2h.")] = None,
    target: Annotated[float | None, option(real, "Stop at a value this good.")] = None,
    stall: Annotated[int | None, option(whole, "Generations without improvement.")] = None,
    workers: parsing.Workers = 1,
    scheduler: parsing.Scheduler = None,
    checkpoint: Annotated[Path | None, typer.Option(help="Save the run in this file.")] = None,
    checkpoint_every: Annotated[
        float, option(seconds, "The time between saves.")
    ] = DEFAULT_INTERVAL,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the checkpoint.")] = False,
    resume_anyway: Annotated[
        bool, typer.Option("--resume-anyway", help="Continue it, though the function has changed.")
    ] = False,
    resume_unchecked: Annotated[
        bool, typer.Option("--resume-unchecked", help="Continue it, with no trial evaluations.")
    ] = False,
    observe: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[,KEY=VALUE]", help="An observer of the run; repeatable."),
    ] = None,
    allow_pickle: Annotated[
        bool, typer.Option("--allow-pickle", help="Let the checkpoint hold any object.")
    ] = False,
    as_json: parsing.Json = False,
    log: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the logbook.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.jsonl", help="Keep every evaluation.")
    ] = None,
    start_from: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Begin from a checkpoint, record or CSV table."),
    ] = None,
    plot: parsing.Plot = None,
    save: parsing.Save = None,
    progress: parsing.Progress = None,
) -> None:
    """Optimise a problem."""
    log = log and read_output("--log", log)
    plot = plot and read_output("--plot", plot, PICTURES)
    saved_in = checkpoint and read_path("--checkpoint", checkpoint)
    saves = [read_output("--save", path, FORMATS) for path in save or ()]
    outputs = [("--log", log), ("--plot", plot), *(("--save", path) for path in saves)]
    record, start_from = (
        record and read_path("--record", record),
        start_from and read_path("--start-from", start_from),
    )
    inputs = [("--space", space and space.expanduser()), ("--start-from", start_from)]
    require_distinct([*outputs, *inputs, ("--record", record)])
    require_distinct([*outputs, *inputs[:1], ("--record", record), ("--checkpoint", saved_in)])
    algorithm, options = parsing.split_settings(algorithm)
    options |= parsing.read_settings(settings)
    observers = [parsing.split_settings(text) for text in observe or ()]
    if resume_anyway and resume_unchecked:
        raise ValueError("Give --resume-anyway or --resume-unchecked, not both.")
    resuming = "anyway" if resume_anyway else "unchecked" if resume_unchecked else resume
    load, interruption = Loader(for_workers=workers != 1 or scheduler is not None), None
    # What the user's code prints must not mix with the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout), protecting_inputs(outputs):
        case = read_problem(
            load, problem, Flags(bounds, dim, space, objectives, maximize, vectorized)
        )
        if keep is not None and not case.has_front:
            raise ValueError("--keep is for a front. It needs --objectives.")
        extras: dict[str, Any] = {
            "constraints": [
                *case.keywords.get("constraints", ()),
                *(load(c) if ":" in c or ".py" in c else c for c in constraint or ()),
            ],
            "x0": _starts(parsing.read_start(x0, "--x0"), case),
            "f0": parsing.read_start(f0, "--f0"),
        }
        if keep is not None:
            extras["keep"] = keep
        if integer and has_variables(case.bounds):
            raise ValueError("--integer is for --bounds. In a space, give the variable that type.")
        if integer:
            extras["integrality"] = _integrality(integer, len(case.bounds))
        try:
            with parsing.open_workers(workers, scheduler) as pool:
                result = case.solve(
                    algorithm=algorithm, options=options, seed=seed,
                    max_evals=max_evals, max_generations=max_generations, max_time=max_time,
                    target=target, stall=stall, noisy=noisy, workers=pool, progress=progress,
                    checkpoint=saved_in, checkpoint_every=checkpoint_every,
                    resume=resuming, allow_pickle=allow_pickle, observers=observers,
                    on_error=on_error, timeout=timeout, batch=batch, cache=cache,
                    asynchronous=asynchronous, sigma0=sigma0,
                    equality_tolerance=equality_tolerance, record=record, start_from=start_from,
                    **extras,
                )  # fmt: skip
        except INTERRUPTIONS as error:
            if not hasattr(error, "result"):
                raise parsing.exit_status(error) from None
            result, interruption = error.result, error
    summary = {"problem": problem} | result._summary()
    print(files.as_json(summary) if as_json else aligned(summary_rows(result)))
    if result.failures:
        print(f"The first failure: {last_line(result.first_failure)}", file=sys.stderr)
    if log is not None:
        log.write_text(as_csv(result.logbook), encoding="utf-8")
    for path in filter(None, [plot if case.has_front else None, *saves]):
        result.save(path)
    if not case.has_front and plot is not None and result.logbook:
        title = literal(f"{result.algorithm} on {problem}")
        run_figure(result, title, case.optimum, case.maximize).savefig(plot)
    if interruption is not None:
        if checkpoint is not None and vars(interruption)["saved"]:
            print(f"Saved in {checkpoint}. Add --resume to continue.", file=sys.stderr)
        raise parsing.exit_status(interruption)


def _integrality(indices: list[int], dim: int) -> list[bool]:
    for index in indices:
        if not 0 <= index < dim:
            raise not_allowed("--integer", index, f"a variable's index, from 0 to {dim - 1}")
    return [i in indices for i in range(dim)]


def _starts(points: list[Any] | None, case: Case) -> list[Any] | None:
    if points is None or has_variables(case.bounds):
        return points
    return [point if isinstance(point, (list, tuple)) else [point] for point in points]
