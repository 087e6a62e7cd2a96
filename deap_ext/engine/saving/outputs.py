"""Files for tables and plots, which are checked before the work and replace nothing precious."""

import os
from pathlib import Path
from typing import Any

from deap_ext.engine.saving.file import is_checkpoint, read_path
from deap_ext.errors import not_allowed, require_extra

PICTURES = (".png", ".svg", ".pdf")


def read_output(name: str, given: Any, suffixes: tuple[str, ...] = ()) -> Path:
    """Return the absolute path of a file that can be written."""
    path, shown = read_path(name, given), str(given)
    if suffixes and path.suffix.lower() not in suffixes:
        raise not_allowed(name, shown, f"a file that ends in {', '.join(suffixes)}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise not_allowed(name, shown, "a file in an existing folder that can be written")
    if not path.parent.is_dir():
        raise not_allowed(name, shown, "a file in a folder")
    if is_checkpoint(path) or (path.exists() and path.resolve().suffix.lower() == ".py"):
        raise not_allowed(name, shown, "a file that is neither a checkpoint nor a Python file")
    if suffixes and path.suffix.lower() in PICTURES:
        require_extra("matplotlib", "plot", f"{name} {shown}")
    return path
