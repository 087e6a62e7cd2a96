"""Names for saved classes that stay the same when a file or a class is renamed."""

from collections.abc import Callable
from typing import TypeVar

from deap_ext.errors import not_allowed

CLASSES_BY_TAG: dict[str, type] = {}
TAGS: dict[type, str] = {}
_Class = TypeVar("_Class", bound=type)


def saved_as(tag: str) -> Callable[[_Class], _Class]:
    """Decorate a dataclass or a named tuple, so that checkpoints name it by `tag`.

    Without a tag they name its module and class, which then must never change. Begin the tag with
    your plugin's name, as in `"mine.state"`.
    """

    def register(cls: _Class) -> _Class:
        known = CLASSES_BY_TAG.get(tag, cls)
        if (known.__module__, known.__qualname__) != (cls.__module__, cls.__qualname__):
            raise not_allowed("tag", tag, f"unused, and {known.__name__} has it")
        CLASSES_BY_TAG[tag] = cls
        TAGS[cls] = tag
        return cls

    return register
