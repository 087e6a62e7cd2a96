"""Finding the function that `file.py:function` or `package.module:function` names."""

import importlib
import importlib.util
import os
import pickle
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from deap_ext.errors import did_you_mean, not_allowed

_MODULE_PREFIX = "_deap_ext_file_"
_FORMS = "a registered name, file.py:function or package.module:function"


class Loader:
    """Paths are read from the folder in which the command started, though a model may leave it."""

    def __init__(self, for_workers: bool) -> None:
        self.folder, self._for_workers = Path.cwd(), for_workers

    def __call__(self, reference: str) -> Any:
        found = _load(reference, self.folder)
        if self._for_workers and not isinstance(found, type) and not _travels(found):
            return _LoadedAgain(found, reference, self.folder)
        return found


class _LoadedAgain:
    """A function that cannot be pickled. Each worker loads its file instead."""

    def __init__(self, function: Any, reference: str, folder: Path) -> None:
        self.func, self._source = function, (reference, folder)
        self.__wrapped__ = function

    def __call__(self, *arguments: Any) -> Any:
        return self.func(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_from, self._source


def _travels(function: Any) -> bool:
    from deap_ext.workers.pickling import dumps

    try:
        pickle.loads(dumps(function))
    except Exception:
        return False
    return True


def _load_from(reference: str, folder: Path) -> Any:
    os.chdir(folder)
    return _load(reference, folder)


def _load(reference: str, folder: Path) -> Any:
    source, _, name = reference.rpartition(":")
    if source.lower().endswith(".py"):
        module = _import_file((folder / Path(source).expanduser()).resolve())
    elif all(part.isidentifier() for part in source.split(".")) and ".py" not in name:
        sys.path.append(str(folder))
        module = importlib.import_module(source)
    else:
        raise not_allowed("PROBLEM", reference, _FORMS)
    found: Any = module
    for attribute in name.split("."):
        found = getattr(found, attribute, None)
    if not callable(found):
        module_name = module.__name__
        names = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == module_name]
        raise ValueError(
            f"{source} has no function {name!r}.{did_you_mean(name, names)} "
            f"It defines: {', '.join(names) or 'none'}."
        )
    return found


def _import_file(path: Path) -> Any:
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(_MODULE_PREFIX) and module.__file__ == str(path):
            return module
    name = f"{_MODULE_PREFIX}{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(
        name, path, loader=SourceFileLoader(name, str(path))
    )
    if not path.is_file() or spec is None or spec.loader is None:
        neighbours = [file.name for file in path.parent.glob("*.py")]
        raise FileNotFoundError(f"There is no file {path}.{did_you_mean(path.name, neighbours)}")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # for the modules beside it; last, so that it hides none
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # a worker may not have the file
    return module
