"""When the loop has arrived, when it may stop, and how long its next iteration samples."""

from functools import reduce
from operator import add

import numpy as np

from dmft.functions.basis import TRUNCATION
from dmft.loop.newton import FixedPoint
from dmft.loop.sample import Sample
from dmft.point.problem import Problem
from gutz.model.arrays import Array

Pool = tuple[Sample, ...]

# An iteration is pooled if the linear step from it can be trusted. Its field must be this near the
# fixed point in relative change, and in standard errors of the observables.
_MAX_DISTANCE = 0.15
_MAX_SIGNIFICANCE = 6.0
# The share to which the error bars themselves must be known.
MAX_ERROR_UNCERTAINTY = 0.2
# Aiming this far past the tolerance, in variance, makes the stop all but independent of luck.
_OVERSHOOT = 1.15
# An iteration adds between these multiples of the pooled effort: enough to be worth its overhead,
# yet not so much that one unlucky error estimate wastes a long run.
_LEAST_GROWTH, _MOST_GROWTH = 1 / 3, 4
# The ordered loop runs only where the paramagnet is unstable, so m must be this many errors large.
_RESOLVED_ORDER = 10
_MISMATCH_OF_ORDER = 4  # in standard errors
TOO_NEAR_TRANSITION = "too near the Neel temperature for the magnetization to settle"
FROZEN_SPIN_STATE = "the sampling did not move between high and low spin, and the errors span both"


def estimate(problem: Problem, pool: Pool) -> FixedPoint:
    return FixedPoint(problem, reduce(add, pool))


def trimmed(problem: Problem, pool: Pool) -> tuple[Pool, FixedPoint, bool]:
    """Drop the oldest iterations until the rest all ran near the fixed point that they give.

    Returns the rest, that fixed point, and whether the loop has arrived there.
    """
    while True:
        best = estimate(problem, pool)
        arrived = all(
            best.distance(sample.field) < _MAX_DISTANCE and _is_within_errors(best, sample.field)
            for sample in pool
        )
        if arrived or len(pool) == 1:
            return pool, best, arrived
        pool = pool[1:]


def _is_within_errors(best: FixedPoint, field: Array) -> bool:
    """Where all orbitals are empty or full, the errors are less than what `causal` must add."""
    if best.significance(best.field - field) < _MAX_SIGNIFICANCE:
        return True
    return best.significance(best.problem.causal(best.field) - field) < _MAX_SIGNIFICANCE


def objection_to(
    best: FixedPoint, scalars: dict[str, float], is_confirmed: bool, excess: float
) -> str:
    """Why `best` is not yet the answer, or nothing. `excess` is its error over the tolerance."""
    if best.problem.atoms.ordered and not (
        best.stable and scalars["magnetization"] > _RESOLVED_ORDER * scalars["magnetization_err"]
    ):
        return TOO_NEAR_TRANSITION
    if best.sample.is_stuck:
        return FROZEN_SPIN_STATE
    if not best.stable:
        return "the fixed point is unstable or critical, as at the edge of coexistence"
    if not is_confirmed or best.step.stranded:
        return "the hybridization or the chemical potential is still moving"
    if best.problem.atoms.ordered and not _green_has_the_order(best):
        return "the Green function has not yet seen the moment's reversals"
    if excess > 1:
        return f"the error is {excess:.3g} times the tolerance"
    if best.error_uncertainty > MAX_ERROR_UNCERTAINTY:
        return "the feedback is too poorly known to trust the error bars"
    return ""


def _green_has_the_order(best: FixedPoint) -> bool:
    """m = G↓(β) − G↑(β). Where rare events are missing from G, its own errors do not show it."""
    problem, count = best.problem, len(best.observables)
    weights = np.append(problem.reported["magnetization"], np.kron([1, -1], problem.basis.ends[1]))
    variance = weights @ best.covariance[:count, :count] @ weights + TRUNCATION**2
    return bool(abs(weights @ best.observables) < _MISMATCH_OF_ORDER * variance**0.5)


def effort_to_finish(pooled: float, excess: float) -> float:
    """The variance falls as 1/effort, so the tolerance takes excess² times the pooled effort."""
    missing = pooled * (_OVERSHOOT * excess**2 - 1)
    return float(np.clip(missing, max(pooled * _LEAST_GROWTH, 1), _MOST_GROWTH * pooled))
