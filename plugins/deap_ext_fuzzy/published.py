"""The controller as published."""

import hashlib
import math
import re
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import field_serializer, field_validator, model_validator

import deap_ext
from deap_ext import Array, Context, Field, Population
from deap_ext_fuzzy.inference import Surface, Variable, build_system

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


class Fuzzy(deap_ext.Controller):
    """The published fuzzy rules, on the change in the fitness's mean (df) and deviation (ds).

    The rules lean upward and the paper states no limits, so the limits here are ours.
    """

    reference = PAPER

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

    def __call__(
        self, population: Population, crossover: float, mutation: float, context: Context
    ) -> tuple[float, float]:
        mean, std = population.mean_and_std()  # equations (1) and (2)
        if math.isnan(mean):
            return crossover, mutation
        now = [-mean if population.maximize else mean, std]
        before, context.state["moments"] = context.state.get("moments"), now
        if before is not None:
            df, ds = map(_relative_fall, before, now)
            dpc, dpm = getattr(self._surface, self.lookup)(ds, df)
            crossover, mutation = crossover + dpc, mutation + dpm
        return (
            min(max(crossover, self.min_crossover), self.max_crossover),
            min(max(mutation, self.min_mutation), self._highest_mutation),
        )

    def control_system(self) -> Any:
        """Return the `skfuzzy.control.ControlSystem` in use."""
        return self.system or _system(self.crossover_rules, self.mutation_rules)

    def tables(self) -> tuple[Array, Array]:
        """Return the 9 x 9 tables of dpc and dpm, derived by inference. Rows are ds."""
        dpc, dpm = self._surface.tables.copy()
        return dpc, dpm

    def check(self, context: Context) -> None:
        self.tables()  # compile now, so that a faulty system fails before any evaluation

    @property
    def _surface(self) -> Surface:
        return _compiled(self.system, self.crossover_rules, self.mutation_rules)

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
        if not hasattr(system, "antecedents"):
            raise ValueError("It must be a skfuzzy.control.ControlSystem")
        inputs = {variable.label for variable in system.antecedents}
        outputs = {variable.label for variable in system.consequents}
        if not (inputs <= {"df", "ds"} and outputs and outputs <= {"dpc", "dpm"}):
            raise ValueError(
                f"It must lead from df, ds or both to dpc, dpm or both, and leads from "
                f"{sorted(inputs)} to {sorted(outputs)}"
            )
        return system

    @field_serializer("system")
    def _fingerprint(self, system: Any) -> str | None:
        """Stand for a system by its tables, so that a resume notices another one."""
        if system is None:
            return None
        rounded = self._surface.tables.round(9) + 0.0
        return f"ControlSystem {hashlib.sha256(rounded.tobytes()).hexdigest()[:12]}"


def _relative_fall(before: float, now: float) -> float:
    """Equations (3) to (6), with magnitudes in the divisor so that any sign will do."""
    scale = max(abs(before), abs(now))
    return before / scale - now / scale if scale else 0.0


def _system(crossover_rules: tuple[str, ...], mutation_rules: tuple[str, ...]) -> Any:
    return build_system(DS, DF, {DPC: crossover_rules, DPM: mutation_rules})


@lru_cache(maxsize=32)
def _compiled(system: Any, *rules: tuple[str, ...]) -> Surface:
    return Surface(system or _system(*rules), DS, DF, (DPC.label, DPM.label))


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
