"""The base of every component: frozen, validated parameters."""

import inspect
from collections.abc import Iterator
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from deap_ext.contracts.context import Context


class Component(BaseModel):
    """Parameters are pydantic fields. What changes during a run goes in `context.state`.

    Attributes:
        kind: Which contract the component fulfils.
        reference: The publication it comes from.
        needs_bounds: Whether to refuse it at once in a toolbox that has no bounds.
        needs_history: Whether it reads `context.population`, `previous` or `parents`.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,  # listing components should not pay for their validators
    )

    kind: ClassVar[str]
    reference: ClassVar[str] = ""
    needs_bounds: ClassVar[bool] = False
    needs_history: ClassVar[bool] = False

    def check(self, context: Context) -> None:
        """Raise ValueError if the component cannot run here. Called before any evaluation."""

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        """Return what `testing.check` uses unless told otherwise: parameters, and `samples`."""
        return {}


def walk(component: Component) -> Iterator[Component]:
    """Yield a component, then its parts and theirs."""
    yield component
    for value in vars(component).values():
        if isinstance(value, Component):
            yield from walk(value)


def documentation(cls: type[Component]) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def summary(cls: type[Component]) -> str:
    return " ".join(documentation(cls).partition("\n\n")[0].split())
