"""Reading what is typed on the command line."""

import ast
import contextlib
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from deap_ext.cli.numbers import option, plain_signs, real, whole
from deap_ext.errors import not_allowed, require_extra
from deap_ext.space.arrays import State

_CONNECT_SECONDS = 10
_MOST_VARIABLES = 1_000_000

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Bounds = Annotated[
    list[str] | None,
    typer.Option(metavar="LOW:UP", help="One pair for all variables, or one each: -3:3,-2:2."),
]


def _dim(text: str) -> int:
    if not 1 <= (dim := whole(text)) <= _MOST_VARIABLES:
        raise typer.BadParameter(f"{text} is not in the range from 1 to {_MOST_VARIABLES:,}.")
    return dim


Dim = Annotated[int | None, typer.Option(parser=_dim, metavar="N", help="The number of variables.")]
SpaceFile = Annotated[
    Path | None, typer.Option("--space", metavar="FILE.toml", help="Named variables, from a file.")
]
Objectives = Annotated[
    str | None,
    typer.Option(metavar="min,max", help="Several objectives: each one's direction, or NAME=min."),
]
Maximize = Annotated[bool, typer.Option("--maximize", help="Look for the largest value.")]
Vectorized = Annotated[
    bool, typer.Option("--vectorized", help="The function from a file takes rows of points.")
]
MaxEvals = Annotated[int | None, option(whole, "Evaluations; by default 10,000 per variable.")]
MaxGenerations = Annotated[int | None, option(whole, "Generations after the first.")]
Workers = Annotated[int, option(whole, "Processes; -1 for one per core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Evaluate on this Dask scheduler's workers.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot the run.")]
Save = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Write the result as .csv, .json or .png; repeatable."),
]
Progress = Annotated[
    bool | None, typer.Option("--progress/--no-progress", help="By default, only on a terminal.")
]


def read_settings(settings: Iterable[str] | None) -> State:
    """Turn `key=value` texts into options. A value is JSON, a Python literal or plain text."""
    options = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise not_allowed("--set", setting, "key=value, such as crossover.eta=10")
        options[key.strip()] = _read_value(text.strip())
    return options


def _read_value(text: str) -> Any:
    # A pasted minus sign is mended, but a dash in a quoted label is part of the label.
    signed = re.sub(
        r"""("(?:\\.|[^"\\])*"|'[^']*')|[^"']+""", lambda m: m[1] or plain_signs(m[0]), text
    )
    for read in (json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError):
            return read(signed)
    if re.fullmatch(r"[\d.]+[kKMG]", text):
        return real(text)
    return text


def split_settings(spec: str) -> tuple[str, State]:
    """Split `name,key=value,key=value`."""
    name, *settings = re.split(r",(?=\s*[\w.]+\s*=)", spec)
    return name, read_settings(settings)


def read_bounds(texts: list[str], dim: int | None) -> list[tuple[float, float]]:
    """Read numbers as (low, up) pairs, whichever way they are separated or bracketed."""
    text = " ".join(texts)
    try:
        words = re.findall(r"[^\s,:;()\[\]]+", plain_signs(text))
        ends = list(map(real, words))
        pairs = list(zip(ends[::2], ends[1::2], strict=True))
    except (ValueError, typer.BadParameter):
        pairs = []
    if not pairs or text.count(":") not in (0, len(pairs)):
        raise not_allowed("--bounds", text, "LOW:UP pairs, such as -5:5 or -3:3,-2:2")
    if dim is not None and len(pairs) not in (1, dim):
        raise not_allowed("--bounds", text, f"one pair, or {dim} pairs to go with --dim {dim}")
    return pairs * (dim or 1) if len(pairs) == 1 else pairs


def read_objectives(text: str) -> int | list[str] | dict[str, str]:
    """Read a count, directions such as min,max, or names with them: cost=min,profit=max."""
    if "=" in text:
        pairs = (item.partition("=") for item in re.split(r"[,;]", text) if item.strip())
        return {name.strip(): way.strip().lower() for name, _, way in pairs}
    words = re.findall(r"[^\s,;\[\]'\"]+", text.lower())
    return int(words[0]) if len(words) == 1 and words[0].isdecimal() else words


def read_start(texts: list[str] | None, flag: str) -> list[Any] | None:
    """Read points or values, each as JSON or as numbers with commas."""
    read = [_read_value(text.strip()) for text in texts or ()]
    for value in read:
        if isinstance(value, str):
            raise not_allowed(flag, value, "numbers such as 1,2.5, or JSON")
    return read or None


def exit_status(interruption: BaseException) -> typer.Exit:
    """Return the exit that a shell expects after Ctrl-C, or after SIGTERM."""
    return typer.Exit(getattr(interruption, "code", 130))


@contextlib.contextmanager
def open_workers(workers: int, scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield workers
        return
    if workers != 1:
        raise ValueError(f"Give --workers {workers} or --scheduler {scheduler}, not both.")
    require_extra("distributed", "dask", "--scheduler")
    from distributed import Client

    try:
        client: Any = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at --scheduler {scheduler}: {error}") from error
    with client:
        yield client
