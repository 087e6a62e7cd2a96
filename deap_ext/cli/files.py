"""Keeping a command's outputs off each other, and off the files that the user's model reads."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any

Named = Sequence[tuple[str, Path | None]]


def require_distinct(files: Named) -> None:
    given = [(flag, path) for flag, path in files if path is not None]
    for (first, a), (second, b) in combinations(given, 2):
        if a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b)):
            raise ValueError(f"{first} and {second} must name different files, and both are {b}.")


@contextmanager
def protecting_inputs(outputs: Named) -> Iterator[None]:
    """Stop the command as soon as the user's code reads a file that an output would replace."""
    watched = {_identity(path): (flag, path) for flag, path in outputs if path and path.is_file()}
    read: list[ValueError] = []

    def watch(event: str, arguments: tuple[Any, ...]) -> None:
        if watched and event == "open" and not arguments[2] & os.O_WRONLY:  # noqa: SIM102
            if found := watched.get(_identity(arguments[0])):
                read.append(
                    ValueError(f"{found[0]} would replace {found[1]}, which the model reads.")
                )
                raise read[-1]

    if watched:
        sys.addaudithook(watch)
    try:
        yield
    finally:
        watched.clear()  # a hook cannot be removed
    if read:  # the model caught it
        raise read[0]


def _identity(path: Any) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, TypeError, ValueError):
        return None
    return status.st_dev, status.st_ino
