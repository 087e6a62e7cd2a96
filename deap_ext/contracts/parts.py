"""What the core needs to know of any component, so that `Context` need not import the kinds."""

from typing import ClassVar, Protocol


class Part(Protocol):
    """A component of any kind."""

    kind: ClassVar[str]
    needs_bounds: ClassVar[bool]
    needs_history: ClassVar[bool]
