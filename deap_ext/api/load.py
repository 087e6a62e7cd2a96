"""`load`: the result so far of a saved run."""

from typing import Any

from deap_ext.checkpoint.file import FilePath
from deap_ext.saved.starting import open_saved


def load(path: FilePath, *, allow_pickle: bool = False) -> Any:
    """Return the `Result` or the `Front` so far of a checkpoint or a record.

    It needs neither the program nor its classes, and the run may still be going. An individual
    whose class is missing comes as a plain list, or the like, and a tree as its text.

    Args:
        path: The checkpoint or the record.
        allow_pickle: Read what is pickled in the file, which can run code.
    """
    return open_saved("path", path, allow_pickle).result
