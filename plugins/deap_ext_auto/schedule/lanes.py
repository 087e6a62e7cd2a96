"""Sharing the evaluations among stages: by turns or, with a batch to fill, side by side."""

from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from deap_ext import Array, Context, Population, saved_as
from deap_ext_auto.common.restarts import Score, Stage, settled


@saved_as("auto.lane")
@dataclass(eq=False)
class Lane:
    """One copy of a stage. Its batch may be evaluated in parts, over several generations."""

    name: str  # the option that holds the stage
    key: str  # of its state
    share: float
    turn: int  # how many points a turn lasts
    charge: float = 0.0  # the points that it has had, divided by its share and its rewards
    spent: int = 0  # in the current turn
    spare: int = 0  # points by which the current turn is longer
    improved: bool = False
    unsent: Array | None = None  # None until it is asked again
    answers: list[Population] = field(default_factory=list)

    def take(self, most: int | None, stage: Any, context: Context) -> Array:
        """Return at most this many of the points that it wants evaluated."""
        if self.unsent is None:
            is_ours = isinstance(stage, Stage)
            self.unsent = (
                stage.ask(context.of(stage, self.key)) if is_ours else context.ask(stage, self.key)
            )
        sent = self.unsent[:most]
        self.unsent = self.unsent[len(sent) :]
        return sent

    def give(
        self, answer: Population, stage: Any, records: tuple[Score, Score], context: Context
    ) -> bool:
        """Hand back evaluated points, with the record before and after. Say if the turn is over."""
        before, after = records
        self.spent += len(answer)
        self.improved |= after < before and not settled(after, before, after, 0)
        self.answers.append(answer)
        if self.unsent is not None and len(self.unsent):
            return False
        batch, self.answers, self.unsent = reduce(add, self.answers), [], None
        has_settled = False
        if isinstance(stage, Stage):
            has_settled = stage.learn(batch, after, context.of(stage, self.key))
        else:
            context.tell(stage, self.key, batch)
        return has_settled or self.spent >= self.turn + self.spare

    def end_turn(self, reward: float) -> None:
        self.charge += self.spent / self.share / (reward if self.improved else 1)
        self.spent, self.improved, self.spare = 0, False, 0


def joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
