"""The controller as published."""

import hashlib
import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

import deap_ext
from deap_ext import Array, Field
from deap_ext_fuzzy.inference import Inference
from deap_ext_fuzzy.rules import FuzzyRules
from deap_ext_fuzzy.tables import Surface, Variable, build_system

PAPER = (
    'Li Qing, Zhang Wei, Yin Yi-xin and Wang Zhi-liang, "A new adaptive algorithm for regulating '
    'the probabilities of crossover and mutation", 2008'
)

TERMS = ("NR", "NL", "NM", "NS", "ZE", "PS", "PM", "PL", "PR")
DF = Variable("df", TERMS, -0.8, 0.8)
DS = Variable("ds", TERMS, -0.8, 0.8)
DPC = Variable("dpc", TERMS, -0.08, 0.08)
DPM = Variable("dpm", TERMS, -0.008, 0.008)

# Rows are ds and columns df, each from NR to PR.
CROSSOVER_RULES = (
    "ZE PS PS PM PM PL PL PR PR",
    "ZE ZE PS PS PM PM PL PL PR",
    "NS ZE ZE PS PS PM PM PL PL",
    "NS NS ZE ZE PS PS PM PM PL",
    "NM NS NS ZE PM PS PS PM PM",
    "NM NM NS NS ZE ZE PS PS PM",
    "NL NM NM NS NS ZE ZE PS PS",
    "NL NL NM NM NS NS ZE ZE PS",
    "NR NL NL NM NM NS NS ZE ZE",
)
MUTATION_RULES = (
    "NR NL NL NM NM NS NS ZE ZE",
    "NL NL NM NM NS NS ZE ZE PS",
    "NL NM NM NS NS ZE ZE PS PS",
    "NM NM NS NS ZE ZE PS PS PM",
    "NM NS NS ZE PM PS PS PM PM",
    "NS NS ZE ZE PS PS PM PM PL",
    "NS ZE ZE PS PS PM PM PL PL",
    "ZE ZE PS PS PM PM PL PL PR",
    "ZE PS PS PM PM PL PL PR PR",
)


class Fuzzy(FuzzyRules):
    """The published fuzzy rules, on the change in the fitness's mean (df) and deviation (ds).

    The rules lean upward and the paper states no limits, so the limits here are ours.
    """

    reference = PAPER
    needs_history = False

    apply: Literal["add"] = Field(default="add", description="The outputs are added to the rates.")
    min_crossover: float = Field(default=0.1, ge=0, le=1, description="Lowest crossover rate.")
    max_crossover: float = Field(default=1.0, ge=0, le=1, description="Highest crossover rate.")
    min_mutation: float = Field(default=0.001, ge=0, le=1, description="Lowest mutation rate.")
    max_mutation: float | None = Field(
        default=None, ge=0, le=1, description="Highest; None is 0.25 for indpb and 1 for mutpb."
    )
    lookup: Literal["nearest", "linear"] = Field(
        default="nearest", description="Read the nearest cell, as the paper does, or interpolate."
    )
    crossover_rules: tuple[str, ...] = Field(
        default=CROSSOVER_RULES, description="Nine rows (ds) of nine terms (df), NR to PR."
    )
    mutation_rules: tuple[str, ...] = Field(
        default=MUTATION_RULES, description="Nine rows (ds) of nine terms (df), NR to PR."
    )
    system: Any = Field(
        default=None, description="A ControlSystem from df and ds to dpc and dpm, for the rules."
    )

    def _bundled_system(self) -> Any:
        return build_system(DS, DF, (DPC, self.crossover_rules), (DPM, self.mutation_rules))

    def tables(self) -> tuple[Array, Array]:
        """Return the 9 x 9 tables of dpc and dpm, derived by inference. Rows are ds."""
        dpc, dpm = self.model_copy()._surface.tables.copy()
        return dpc, dpm

    def _infer(self, signals: Mapping[str, float]) -> dict[str, float]:
        dpc, dpm = getattr(self._surface, self.lookup)(signals.get("ds", 0), signals.get("df", 0))
        return {"dpc": dpc, "dpm": dpm}

    def _as_read(self, signals: Mapping[str, float]) -> Mapping[str, float]:
        ds, df = self._surface.node(signals.get("ds", 0), signals.get("df", 0))
        return {"ds": ds, "df": df} if self.lookup == "nearest" else signals

    def _changes(self, outputs: dict[str, float]) -> dict[str, float]:
        return {"cxpb": outputs["dpc"], "mutpb": outputs["dpm"]}

    def _usual_ranges(self) -> dict[str, tuple[float, float]]:
        return {
            "cxpb": (self.min_crossover, self.max_crossover),
            "mutpb": (self.min_mutation, self._highest_mutation),
        }

    @cached_property
    def _surface(self) -> Surface:
        return (_tabulated if self._is_bundled else _tabulated.__wrapped__)(self._inference)

    @property
    def _highest_mutation(self) -> float:
        if self.max_mutation is not None:
            return self.max_mutation
        return 0.25 if self.steers == "indpb" else 1.0

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        for rate, least, most in (
            ("crossover", self.min_crossover, self.max_crossover),
            ("mutation", self.min_mutation, self._highest_mutation),
        ):
            if least > most:
                raise ValueError(f"min_{rate}={least} must not exceed max_{rate}={most}")
        return self

    @field_validator("crossover_rules", "mutation_rules", mode="before")
    @classmethod
    def _read_rules(cls, table: Any) -> tuple[str, ...]:
        try:
            lines = table.lstrip("\ufeff").splitlines() if isinstance(table, str) else list(table)
            texts = [line if isinstance(line, str) else " ".join(line) for line in lines]
        except TypeError:
            raise ValueError(f"It must be rows of the terms {' '.join(TERMS)}") from None
        rows = [row for text in texts if (row := re.findall(r"""[^\s,;"']+""", text.upper()))]
        if len(rows) != len(TERMS):
            raise ValueError(f"It needs 9 rows, and has {len(rows)}")
        for i, row in enumerate(rows, 1):
            if len(row) != len(TERMS) or not set(row) <= set(TERMS):
                raise ValueError(f"Row {i} is {' '.join(row)!r}; it needs 9 of {' '.join(TERMS)}")
        return tuple(" ".join(row) for row in rows)

    @field_validator("system")
    @classmethod
    def _check_labels(cls, system: Any) -> Any:
        if system is None:
            return None
        inputs = {variable.label for variable in system.antecedents}
        outputs = {variable.label for variable in system.consequents}
        if not (inputs <= {"df", "ds"} and outputs and outputs <= {"dpc", "dpm"}):
            raise ValueError(
                f"It must lead from df, ds or both to dpc, dpm or both, and leads from "
                f"{sorted(inputs)} to {sorted(outputs)}"
            )
        return system

    def _fingerprint(self) -> str | None:
        """Stand for a system by its tables, so that a resume notices another one."""
        if self.system is None:
            return None
        rounded = self._surface.tables.round(9) + 0.0
        return f"ControlSystem {hashlib.sha256(rounded.tobytes()).hexdigest()[:12]}"


@lru_cache(maxsize=32)
def _tabulated(inference: Inference) -> Surface:
    return Surface(inference, DS, DF, (DPC.label, DPM.label))


class FuzzyGA(deap_ext.Preset):
    """Roulette, uniform crossover and uniform mutation, with the published fuzzy control."""

    reference = PAPER
    base = "ga"
    options = {
        "size": 30,
        "elite": 1,
        "cxpb": 0.5,
        "mutpb": 1.0,
        "selection": "roulette",
        "selection.scaling": "inverse",
        "crossover": "uniform",
        "mutation": "reset",
        "mutation.indpb": 0.05,
        "controller": "fuzzy",
        "controller.steers": "indpb",
    }
