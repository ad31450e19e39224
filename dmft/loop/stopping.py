"""When the loop has arrived, when it may stop, and how long its next iteration samples."""

from functools import reduce
from operator import add

import numpy as np

from dmft.functions.basis import TRUNCATION
from dmft.loop.newton import FixedPoint
from dmft.loop.sample import Sample
from dmft.point.problem import Problem
from dmft.point.run import TOO_NEAR_TRANSITION
from gutz.model.arrays import Array
from gutz.model.cell import SPINS

Pool = tuple[Sample, ...]

# Iterations are pooled if the linear step from them can be trusted. Their (Δ, μ) must be this near
# the fixed point, in relative change and in standard errors of the observables.
_MAX_DISTANCE = 0.15
_MAX_SIGNIFICANCE = 6.0
# The share to which the error bars themselves must be known.
MAX_ERROR_UNCERTAINTY = 0.2
# An iteration aims this far past the tolerance, in variance. More would cost more than it saves.
_OVERSHOOT = 1.05
# That plan is good to a tenth. So a run that is longer than this effort, and than the pool, aims
# short, and one more tops it up.
_LONG_RUN, _UNDERSHOOT = 16, 0.92
# An iteration adds between these multiples of the pooled effort: enough to be worth its overhead,
# yet not so much that one unlucky error estimate wastes a long run.
_LEAST_GROWTH, _MOST_GROWTH = 1 / 16, 4
_LEAST_POOLED = 2  # a smaller effort would not tell its own errors
# An order is sought only where the paramagnet is unstable, so it must exceed this many errors.
_RESOLVED_ORDER = 10
_MISMATCH_OF_MOMENT = 4  # in standard errors
FROZEN_SPIN_STATE = "the sampling did not move between high and low spin, and the errors span both"
FROZEN_MOMENT = (
    "the sampling did not reverse the moment or change its size, and the errors span that"
)


def estimate(problem: Problem, pool: Pool) -> FixedPoint:
    return FixedPoint(problem, reduce(add, pool))


def trimmed(problem: Problem, pool: Pool) -> tuple[Pool, FixedPoint, bool]:
    """Drop the oldest iterations until the rest all ran near the fixed point that they give.

    Returns the rest, that fixed point, and whether the loop has arrived there.
    """
    while True:
        best = estimate(problem, pool)
        arrived = all(best.distance(sample.unknowns) < _MAX_DISTANCE for sample in pool)
        arrived = arrived and _is_within_errors(best, pool)
        if arrived or len(pool) == 1:
            return pool, best, arrived
        pool = pool[1:]


def _is_within_errors(best: FixedPoint, pool: Pool) -> bool:
    """An iteration counts by its weight, unless a gap makes the response too poor for that."""
    squares = [_significance(best, sample.unknowns) ** 2 for sample in pool]
    mean = np.average(squares, weights=[sample.effort for sample in pool])
    return bool((max(squares) if best.is_gapped else mean) < _MAX_SIGNIFICANCE**2)


def _significance(best: FixedPoint, unknowns: Array) -> float:
    """How far `unknowns` are from the fixed point, or from the nearest that can be sampled.

    The two differ where all orbitals are empty or full, as `causal` then adds more than the errors.
    """
    if (errors := best.significance(best.unknowns - unknowns)) < _MAX_SIGNIFICANCE:
        return errors
    return min(errors, best.significance(best.problem.causal(best.unknowns) - unknowns))


def is_confirmed(pool: Pool) -> bool:
    """Whether a loop that has arrived may stop."""
    return len(pool) >= 2 and sum(sample.effort for sample in pool) >= _LEAST_POOLED


def reason_to_go_on(
    best: FixedPoint, scalars: dict[str, float], may_stop: bool, excess: float
) -> str:
    """Why `best` is not yet the answer, or nothing. `excess` is its error over the tolerance."""
    for name in best.problem.atoms.order_parameters:
        if not (best.stable and scalars[name] > _RESOLVED_ORDER * scalars[f"{name}_err"]):
            return TOO_NEAR_TRANSITION
    if best.sample.is_stuck:
        return FROZEN_MOMENT if best.problem.model.is_polarised else FROZEN_SPIN_STATE
    if not best.stable:
        return "the fixed point is unstable or critical, as at the edge of coexistence"
    if not may_stop or best.step.misses_filling:
        return "the hybridization or the chemical potential is still moving"
    if not _green_has_the_moment(best):
        return "the Green function has not yet seen the moment's reversals"
    if excess > 1:
        return f"the error is {excess:.3g} times the tolerance"
    if best.error_uncertainty > MAX_ERROR_UNCERTAINTY:
        return "the feedback is too poorly known to trust the error bars"
    return ""


def _green_has_the_moment(best: FixedPoint) -> bool:
    """Whether the measured m is G↓(β) − G↑(β).

    G sees a reversed moment only through rare events. If it missed them, its errors do not show it.
    """
    atoms, at_beta = best.problem.atoms, best.problem.basis.ends[1]
    weights = np.append(atoms.mean("magnetization"), np.kron(atoms.polarisations, at_beta))
    (mismatch,), (error,) = best.solution.combine(weights[None])
    return bool(abs(mismatch) < _MISMATCH_OF_MOMENT * np.hypot(error, TRUNCATION))


def least_effort(problem: Problem) -> float:
    """Of a run on the way. Less does where G is averaged over several equivalent orbitals."""
    if problem.model.lists_spins:
        return 1.0
    return min(SPINS / float(problem.atoms.multiplicities.min()), 1.0)


def effort_to_finish(pooled: float, excess: float) -> float:
    """The variance falls as 1/effort, so the tolerance takes excess² times the pooled effort."""
    if pooled < 1:
        return _LEAST_POOLED  # the errors of so short a run are too rough to plan with
    is_long = pooled * (excess**2 - 1) > max(_LONG_RUN, pooled)
    missing = pooled * ((_UNDERSHOOT if is_long else _OVERSHOOT) * excess**2 - 1)
    return float(np.clip(missing, max(pooled * _LEAST_GROWTH, 1), _MOST_GROWTH * pooled))
