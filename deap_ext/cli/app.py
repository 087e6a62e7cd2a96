"""The commands put together, and every mistake turned into one message."""

import atexit
import gc
import os
import sys
import sysconfig
import traceback
import warnings
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

import deap_ext

# Each command's module and function. Only the one that is called is imported.
_COMMANDS = {
    "run": ("run", "run"),
    "show": ("show", "show"),
    "compare": ("compare", "compare"),
    "list": ("catalogue", "list_components"),
    "describe": ("catalogue", "describe"),
    "plugins": ("plugins", "list_plugins"),
    "new-plugin": ("plugins", "new_plugin"),
    "check": ("plugins", "check"),
}


def make_app(called: str = "") -> typer.Typer:
    """Return the program with the command of that name or, if there is none, with all."""
    app = typer.Typer(
        help="Optimise, compare and extend with deap-ext's components.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in [called] if called in _COMMANDS else _COMMANDS:
        module, function = _COMMANDS[name]
        app.command(name)(getattr(import_module(f"deap_ext.cli.{module}"), function))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"deap-ext {deap_ext.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    warnings.formatwarning = _format_warning
    if sys.argv[1:2] == ["list"]:  # it only imports, and looking for garbage takes a fifth of that
        gc.disable()
        atexit.register(gc.freeze)
    try:
        make_app(*sys.argv[1:2])(prog_name="deap-ext")
    except Exception as error:
        if os.environ.get("DEAP_EXT_TRACEBACK"):
            raise
        print(f"Error: {_explain(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.enable()


def _format_warning(message: Any, *_: Any, **__: Any) -> str:
    return f"Warning: {message}\n"


def _is_the_users(filename: str) -> bool:
    path = Path(filename)
    if filename.startswith(
        ("<", sysconfig.get_path("stdlib"), str(Path(deap_ext.__file__).parent))
    ):
        return False
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return path.is_absolute() and not is_installed and not path.parent.name.startswith("deap_ext")


def _explain(error: Exception) -> str:
    """Return the message and, if the error arose in the user's code, its type and line."""
    notes = getattr(error, "__notes__", [])
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if theirs := [frame for frame in frames if _is_the_users(frame.filename)]:
        where = f"{theirs[-1].filename}, line {theirs[-1].lineno}: {theirs[-1].line}"
        return "\n".join([f"{type(error).__name__}: {error}", f"In {where}", *notes])
    is_worded = isinstance(error, (ValueError, TypeError, RuntimeError, ImportError, OSError))
    return "\n".join([str(error) if is_worded else f"{type(error).__name__}: {error}", *notes])
