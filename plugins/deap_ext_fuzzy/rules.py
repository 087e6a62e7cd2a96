"""The controller that every rule base runs on: read signals, infer, and change parameters."""

import copy
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import field_serializer, field_validator

import deap_ext
from deap_ext import Context, Field, Population
from deap_ext_fuzzy.inference import Inference, inference_of
from deap_ext_fuzzy.plots import draw
from deap_ext_fuzzy.signals import FALLS, SIGNALS, falls
from deap_ext_fuzzy.tables import Variable, build_system

_RATES = ("cxpb", "mutpb")
_Limit = Annotated[float, Field(allow_inf_nan=True)]


@dataclass(frozen=True)
class Explanation:
    """What a rule base makes of some signals. Print it for a table.

    Attributes:
        outputs: The value of each consequent for which a rule fires, by label.
        rules: Pairs of a rule's text and its strength, strongest first.
    """

    outputs: dict[str, float]
    rules: list[tuple[str, float]]

    def __str__(self) -> str:
        fired = [f"{strength:8.2f}  {text}" for text, strength in self.rules if strength > 0]
        idle = [f"{0:8.2f}  all others"] if len(fired) < len(self.rules) else []
        values = [f"{label} = {value:.4g}" for label, value in self.outputs.items()]
        return "\n".join(["Strength  Rule", *fired, *idle, "", *(values or ["Nothing changes."])])


class FuzzyRules(deap_ext.Controller):
    """Any scikit-fuzzy rule base, steering the rates or any numeric parameter of the operators.

    An antecedent's label is df, ds, better, worse, distinct, diversity, stall, generation or a key
    of `signals`. A consequent's is cxpb, mutpb, size or a name such as mutate.sigma, and an
    antecedent of that label reads its present value. Where no rule fires, the value stays. To
    ship rules as a plugin, override `control_system`.
    """

    needs_history = True

    system: Any = Field(default=None, description="A skfuzzy.control.ControlSystem.")
    apply: Literal["set", "add", "multiply"] = Field(
        default="set", description="What an output does to its parameter."
    )
    limits: dict[str, tuple[_Limit, _Limit]] = Field(
        default={}, description="The lowest and the highest value, by parameter."
    )
    signals: dict[str, Callable[..., Any]] = Field(
        default={}, description="More inputs: functions of (population, context), by label."
    )

    def control_system(self) -> Any:
        """Return the `skfuzzy.control.ControlSystem` in use."""
        return copy.deepcopy(self._bundled_system()) if self.system is None else self.system

    def _bundled_system(self) -> Any:
        """Return a bundled rule base. It is built once and shared, so the user gets copies."""
        return None

    def __copy__(self) -> Self:
        return super().__copy__()._unread()

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return super().__deepcopy__(memo)._unread()

    def _unread(self) -> Self:
        """Forget what was read of the system, which the user may have changed since."""
        for name in ("_inference", "_ranges", "_surface"):
            vars(self).pop(name, None)
        return self

    def explain(self, **signals: float) -> Explanation:
        """Return the outputs for these signals, and how strongly each rule fires."""
        labels = (now := self.model_copy())._inference.inputs
        known = {*labels, *SIGNALS, *FALLS, *self.signals}
        if not labels.keys() <= signals.keys() <= known or any(map(math.isnan, signals.values())):
            raise ValueError(f"explain({signals}) needs a number for each of: {', '.join(labels)}.")
        return Explanation(now._infer(signals), now._inference.strengths(now._as_read(signals)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the membership functions and the control surfaces (.png, .svg or .pdf)."""
        draw(self.control_system(), self.model_copy()._infer, path)

    def __call__(
        self, population: Population, crossover: float, mutation: float, context: Context
    ) -> tuple[float, float]:
        rates = {"cxpb": crossover, "mutpb": mutation}
        signals = self._measure(population, context, rates)
        changes = {} if signals is None else self._changes(self._infer(signals))
        for name, (low, up) in self._ranges.items():
            holder = rates if name in rates else context.steered
            value = holder[name]
            if (change := changes.get(name)) is not None:
                value = {"set": change, "add": value + change, "multiply": value * change}[
                    self.apply
                ]
            holder[name] = min(max(value, low), up)
        return rates["cxpb"], rates["mutpb"]

    def check(self, context: Context) -> None:
        known = [*FALLS, *SIGNALS, *self.signals, *self._unread()._ranges]
        for label in self._inference.inputs.keys() - known:
            raise ValueError(
                f"The antecedent {label!r} names no signal.{_suggestion(label, known)} These are: "
                f"{', '.join(known)}. Give one of your own in signals=."
            )
        # As it is registered, nothing is on offer yet. The run can list the names that are.
        for name in self._ranges.keys() - _RATES if len(context.steered) else ():
            try:
                context.steered[name] = context.steered[name]  # so that it is logged from the start
            except KeyError as error:
                raise ValueError(f"{error} So are the rates, cxpb and mutpb.") from None

    @classmethod
    def check_arguments(cls) -> dict[str, Any]:
        if cls._has_own_rules():
            return {}
        stall = Variable("stall", ("no", "long"), 0, 5)
        rate = Variable("mutpb", ("low", "high"), 0.3, 0.6)
        distinct = Variable("distinct", ("few", "all"), 0, 1)
        return {"system": build_system(stall, distinct, (rate, ("high low", "high high")))}

    @classmethod
    def _has_own_rules(cls) -> bool:
        own = cls.control_system, cls._bundled_system
        return own != (FuzzyRules.control_system, FuzzyRules._bundled_system)

    @property
    def _is_bundled(self) -> bool:
        is_replaced = type(self).control_system is not FuzzyRules.control_system
        return self.system is None and not is_replaced and self._has_own_rules()

    def _measure(
        self, population: Population, context: Context, rates: Mapping[str, float]
    ) -> dict[str, float] | None:
        """Return the antecedents' values, or None if one of them cannot be told yet."""
        labels = self._inference.inputs
        found: dict[str, Any] = (
            falls(population, context) if not labels.keys().isdisjoint(FALLS) else {}
        )
        for label in labels:
            if (signal := self.signals.get(label) or SIGNALS.get(label)) is not None:
                found[label] = signal(population, context)
                if not isinstance(found[label], (int, float, np.number, np.bool_, type(None))):
                    raise TypeError(
                        f"The signal {label!r} returned {found[label]!r}, and no number."
                    )
            elif label not in found:
                found[label] = (rates if label in rates else context.steered)[label]
        is_known = all(
            found[label] is not None and not math.isnan(found[label]) for label in labels
        )
        return found if is_known else None

    def _infer(self, signals: Mapping[str, float]) -> dict[str, float]:
        return self._inference.outputs(signals)

    def _as_read(self, signals: Mapping[str, float]) -> Mapping[str, float]:
        """Return the signals at which the rules are in effect fired."""
        return signals

    def _changes(self, outputs: dict[str, float]) -> dict[str, float]:
        """Return the outputs by the parameter that each changes."""
        return outputs

    def _usual_ranges(self) -> dict[str, tuple[float, float]]:
        """Return each parameter that is steered, with its limits unless the user sets others."""
        inference = self._inference
        names = [
            label
            for label in inference.consequents
            if label not in inference.inner or label in (*_RATES, "size") or "." in label
        ]
        usual = {"size": (4.0, 10_000.0), "mutate.cr": (0.0, 1.0)}
        return {
            name: (0.0, 1.0) if name.endswith("pb") else usual.get(name, (-math.inf, math.inf))
            for name in names
        }

    @cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        usual = self._usual_ranges()
        for name, (low, up) in self.limits.items():
            if name not in usual or not low <= up or (name in _RATES and not 0 <= low <= up <= 1):
                raise ValueError(
                    f"limits[{name!r}]={(low, up)} is not allowed: it must be (lowest, highest), "
                    f"from 0 to 1 for a rate, for one of {', '.join(usual)}."
                )
        return usual | self.limits

    @cached_property
    def _inference(self) -> Inference:
        if self._is_bundled:
            return inference_of(self._bundled_system())
        if not hasattr(system := self.control_system(), "antecedents"):
            raise ValueError(
                f"system={system!r} is not allowed for {type(self).__name__}: it must be a "
                "skfuzzy.control.ControlSystem."
            )
        return Inference(system)

    @field_validator("system", mode="before")
    @classmethod
    def _read_system(cls, system: Any) -> Any:
        if isinstance(system, str) and system.startswith("ControlSystem "):
            return None  # from a checkpoint, which then finds out whether the rules are the same
        if system is not None and not hasattr(system, "antecedents"):
            raise ValueError("It must be a skfuzzy.control.ControlSystem")
        return system

    @field_serializer("system")
    def _name_system(self, system: Any) -> str | None:
        return self.model_copy()._fingerprint()

    def _fingerprint(self) -> str | None:
        """Stand for the rules, so that a resume notices others."""
        is_missing = self.system is None and not self._has_own_rules()
        return None if is_missing else self._inference.fingerprint()


def _suggestion(label: str, known: list[str]) -> str:
    return "".join(f" Did you mean {name!r}?" for name in get_close_matches(label, known, 1))
