"""The quadratic programme of an SQP step, as least squares (Lawson and Hanson, 1974)."""

import numpy as np

from deap_ext import Array

_RELUCTANCE = 1e4  # to leave a limit broken, against the curvature along the step


def constrained_step(
    hessian: Array, slope: Array, rows: Array, margins: Array, low: Array, up: Array
) -> tuple[Array, Array] | None:
    """Minimise p @ hessian @ p / 2 + slope @ p, with margins + rows @ p <= 0 and low <= p <= up.

    If the limits cannot all be met, the broken ones are met in part. Return the step and each
    limit's multiplier, or None if the numbers are past solving.
    """
    d, is_usable = len(slope), rows.any(axis=1) & (margins < np.inf)
    limits = np.concatenate([rows[is_usable], np.eye(d), -np.eye(d)])
    room = np.concatenate([-margins[is_usable], up, -low])
    solved = _solve(hessian, slope, limits, room)
    if solved is None:
        # One more variable, from 0 to 1, is the share of each violation that is let stand.
        wider = np.pad(hessian, (0, 1))
        wider[d, d] = _RELUCTANCE * (np.abs(slope).sum() + hessian.trace() / d)
        solved = _solve(
            wider, np.append(slope, 0), np.column_stack([limits, room.clip(max=0)]), room
        )
    if solved is None:
        return None
    multipliers = np.zeros(len(margins))
    multipliers[is_usable] = solved[1][: is_usable.sum()]
    return solved[0][:d].clip(low, up), multipliers


def _solve(hessian: Array, slope: Array, limits: Array, room: Array) -> tuple[Array, Array] | None:
    from scipy.optimize import nnls

    try:
        # With p = root @ u + free, this is the shortest u within the limits.
        root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        free = -root @ (slope @ root)
        rows, slack = limits @ root, room - limits @ free
        sizes = np.linalg.norm(rows, axis=1)
        rows, slack = rows / sizes[:, None], slack / sizes
        if (unit := -slack.min()) <= 0:
            return free, np.zeros(len(room))
        table = -np.vstack([rows.T, (slack / unit).clip(max=1e12)])
        weights, miss = nnls(table, np.eye(len(table))[-1], maxiter=10 * sum(table.shape))
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    if not miss > 1e-7:
        return None
    multipliers = unit * weights / miss**2
    step = free - root @ (multipliers @ rows)
    # The long way round through `free` loses digits, which one correction puts back.
    if (active := weights > 0).any():
        misses = (room - limits @ step)[active] / sizes[active]
        step = step + root @ np.linalg.lstsq(rows[active], misses, rcond=1e-10)[0]
    return (step, multipliers / sizes) if np.isfinite(step).all() else None
