"""An object's attributes as a dict that can be written to, even if it has `__slots__`."""

from collections.abc import Iterator, MutableMapping
from typing import Any

from deap_ext.space.content import slot_names


def writable_attributes(owner: Any) -> MutableMapping[str, Any]:
    slots = slot_names(type(owner))
    return _WithSlots(owner, slots) if slots else getattr(owner, "__dict__", {})


class _WithSlots(MutableMapping[str, Any]):
    def __init__(self, owner: Any, slots: list[str]) -> None:
        self._owner, self._slots = owner, slots

    def __getitem__(self, name: str) -> Any:
        try:
            return object.__getattribute__(self._owner, name)
        except AttributeError:
            raise KeyError(name) from None

    def __setitem__(self, name: str, value: Any) -> None:
        object.__setattr__(self._owner, name, value)  # a frozen dataclass refuses setattr

    def __delitem__(self, name: str) -> None:
        object.__delattr__(self._owner, name)

    def __iter__(self) -> Iterator[str]:
        filled = (name for name in self._slots if name in self)
        return iter([*filled, *getattr(self._owner, "__dict__", ())])

    def __len__(self) -> int:
        return sum(1 for _ in self)
