"""Keeping points on the linear constraints, which are known exactly."""

from dataclasses import dataclass

import numpy as np

from deap_ext import Array, Context, saved_as

_ROUNDS = 12  # of adding broken limits; what is left after them is mended toward the centre
_INSIDE = 1e-13  # relative; so that rounding leaves a point feasible
_MOST_ROWS = 200


@saved_as("auto.polytope")
@dataclass(eq=False)
class Polytope:
    """The points with `low <= rows @ x <= up`. An equality is the middle of its narrow band."""

    rows: Array
    low: Array
    up: Array
    centre: Array

    @classmethod
    def of(cls, context: Context) -> "Polytope | None":
        """Return None if there are no linear constraints, too many, or no point meets them."""
        if (linear := context.linear_constraints) is None or len(linear[0]) > _MOST_ROWS:
            return None
        from scipy.optimize import linprog

        rows, low, up = linear
        reach = np.abs(rows) @ context.width
        is_equality = up - low <= np.minimum(
            1e-3 * reach, 2.1e-4 + 1e-10 * np.abs(rows) @ context.width
        )
        with np.errstate(invalid="ignore"):
            low, up = (np.where(is_equality, (low + up) / 2, ends) for ends in (low, up))
        # The centre is as deep as can be inside the box and the inequalities, in units of the box.
        d, sizes = len(context.low), np.where(reach > 0, reach, 1.0)
        unit, offset = rows * context.width / sizes[:, None], rows @ context.low
        table = np.concatenate([unit, -unit, np.eye(d), -np.eye(d)])
        room = np.concatenate(
            [(up - offset) / sizes, (offset - low) / sizes, np.ones(d), np.zeros(d)]
        )
        depths = np.concatenate([~is_equality, ~is_equality, np.ones(2 * d)])
        bounded = np.isfinite(room)
        found = linprog(
            np.append(np.zeros(d), -1), np.column_stack([table, depths])[bounded], room[bounded]
        )
        if not found.success:
            return None
        return cls(rows, low, up, context.low + found.x[:d].clip(0, 1) * context.width)

    def nearest(self, x: Array, context: Context) -> Array:
        """Return each point, or one near it that meets the constraints and the bounds."""
        x = x.clip(context.low, context.up)
        pad = _INSIDE * (np.abs(x) + np.abs(self.centre)) @ np.abs(self.rows).T
        pad = np.minimum(pad, (self.up - self.low) / 2)
        low, up, is_equality = self.low + 2 * pad, self.up - 2 * pad, self.low == self.up
        weights = np.tile((context.width / context.width.max()) ** 2, (len(x), 1))
        held, aims = np.tile(is_equality, (len(x), 1)), np.tile(self.low, (len(x), 1))
        for _ in range(_ROUNDS):
            values = x @ self.rows.T
            broken = ~held & ((values < low - pad) | (values > up + pad))
            held, aims = held | broken, np.where(broken, values.clip(low, up), aims)
            moved = self._onto(x, np.where(held, aims - values, 0), held, weights)
            x = moved.clip(context.low, context.up)
            weights[x != moved] = 0
            if not broken.any() and (x == moved).all():
                return x
        held = np.tile(is_equality, (len(x), 1))
        misses = np.where(held, self.low - x @ self.rows.T, 0)
        x = self._onto(
            x, misses, held, np.tile((context.width / context.width.max()) ** 2, (len(x), 1))
        )
        steps, rows = x - self.centre, self.rows[~is_equality]
        shares = np.minimum(
            _share(steps, context.low - self.centre, context.up - self.centre),
            _share(
                steps @ rows.T, *(ends[:, ~is_equality] - rows @ self.centre for ends in (low, up))
            ),
        )
        return np.where(shares < 1, self.centre + shares * steps, x)

    def _onto(self, x: Array, misses: Array, held: Array, weights: Array) -> Array:
        """Make up each point's `misses` of the rows that it holds, by the shortest step."""
        if not misses.any():
            return x
        sizes = np.linalg.norm(self.rows * np.sqrt(weights.max(axis=0)), axis=1) + 1e-300
        rows = held[:, :, None] * (self.rows / sizes[:, None])
        pulls = rows * weights[:, None, :]
        gram = pulls @ rows.transpose(0, 2, 1) + 1e-14 * np.eye(len(sizes))
        forces = np.linalg.solve(gram, (misses / sizes)[:, :, None])
        return x + (forces * pulls).sum(axis=1)  # type: ignore[no-any-return]


def _share(steps: Array, low: Array, up: Array) -> Array:
    """Return how much of each row of steps stays between these limits."""
    with np.errstate(all="ignore"):
        shares = np.where(steps > up, up / steps, np.where(steps < low, low / steps, 1.0))
    return np.nan_to_num(shares).min(axis=1, initial=1.0, keepdims=True).clip(0, 1)  # type: ignore[no-any-return]
