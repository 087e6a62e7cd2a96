"""The base of every component: frozen, validated parameters."""

import inspect
import re
from collections.abc import Iterator
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from deap_ext.errors import Mismatch

_PLAIN = frozenset({int, float, bool, str, type(None)})


class Component(BaseModel):
    """Parameters are pydantic fields. What changes during a run goes in `context.state`.

    In every method, `context` is the component's `Context`: its view of the run.

    Attributes:
        kind: Which contract the component fulfils.
        reference: The publication it comes from.
        needs_bounds: Whether to refuse it at once in a toolbox that has no bounds.
        needs_history: Whether it reads `context.population`, `previous`, `parents`, `generation`
            or `outcomes`.
        needs_generations: Whether to refuse it with `asynchronous=True`, where children are bred,
            and join, a few at a time.
        needs_objective: Whether it calls `context.evaluate`, so that ask and tell refuses it early.
        needs_rows: Whether it reads `population.x`, so that `evolve` refuses it at once for trees
            and the like.
        needs_descent: Whether it reads `context.offspring` or its parents' `index`, or sets its
            children's data. An algorithm that does not keep track of these refuses it at once.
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
    needs_generations: ClassVar[bool] = False
    needs_objective: ClassVar[bool] = False
    needs_rows: ClassVar[bool] = False
    needs_descent: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "reference" not in vars(cls):
            cls.reference = ""  # a variant is not the paper's method

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        # pydantic keeps the defining function's variables, which would travel to workers.
        kept = dict(cls.__pydantic_parent_namespace__ or {})
        hints = " ".join(map(str, inspect.get_annotations(cls).values()))
        cls.__pydantic_parent_namespace__ = {
            name: kept[name] for name in re.findall(r"\w+", hints) if name in kept
        }

    def check(self, context: Any) -> None:
        """Raise ValueError if the component cannot run in `context`, before any evaluation."""

    def default_for(self, parameter: str, context: Any) -> Any:
        """Return the number, or numbers, that None stands for in the field named `parameter`.

        It may depend on `context`, as on the bounds. A controller steers it from there.
        """
        return None

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        """Return what `testing.check` uses unless told otherwise: parameters, and `samples`."""
        return {}


def walk(component: Component) -> Iterator[Component]:
    """Yield a component, then its parts and theirs."""
    yield component
    for _, part in parts_of(component):
        yield from walk(part)


def parts_of(component: Component) -> Iterator[tuple[str, Component]]:
    """Yield each component that a field holds, named as in `crossover` or `parts.0`."""
    for name, value in vars(component).items():
        if type(value) not in _PLAIN:  # pydantic makes `isinstance` slow
            yield from _parts_in(name, value)


def _parts_in(name: str, value: Any) -> Iterator[tuple[str, Component]]:
    if isinstance(value, Component):
        yield name, value
    elif isinstance(value, (list, tuple)) and value and isinstance(value[-1], (Component, tuple)):
        for i, item in enumerate(value):
            yield from _parts_in(f"{name}.{i}", item)
    elif isinstance(value, dict) and isinstance(next(iter(value.values()), None), Component):
        for key, item in value.items():
            yield f"{name}.{key}", item


def refuse_evaluating_parts(algorithm: Component) -> None:
    """For a run that hands out points, and so has no objective to call."""
    for part in walk(algorithm):
        if part.needs_objective:
            raise Mismatch(without_objective(part))


def without_objective(component: Component) -> str:
    return (
        f"{type(component).__name__} evaluates points itself, so it needs a run that has the "
        "objective: minimize or a toolbox, and not ask and tell."
    )


def is_by_key(component: Component) -> bool:
    return any(getattr(part, "by_key", False) for part in walk(component))


def documentation(cls: type[Component]) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def summary(cls: type[Component]) -> str:
    return " ".join(documentation(cls).partition("\n\n")[0].split())
