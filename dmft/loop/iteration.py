"""The self-consistency loop of the Monte Carlo solvers.

Each iteration samples each impurity at the best (Δ, μ) so far. The loop has *arrived* once that is
close to the fixed point. Such iterations form a *pool*, and one Newton step from the pool's average
gives the result. So no later sampling is discarded, and the error falls as in a single long run.
The *effort* of a run is its length, in units of a short first one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import SeedSequence

from dmft.loop.errors import leaves_mu_open, scalars_of
from dmft.loop.newton import FixedPoint
from dmft.loop.response import measure_with_response
from dmft.loop.sample import Sample
from dmft.loop.stopping import (
    FROZEN_MOMENT,
    FROZEN_SPIN_STATE,
    MAX_ERROR_UNCERTAINTY,
    Pool,
    effort_to_finish,
    estimate,
    is_confirmed,
    least_effort,
    reason_to_go_on,
    trimmed,
)
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.run import TOO_NEAR_TRANSITION
from dmft.point.self_energy import weight_error
from dmft.point.settings import Settings
from gutz.model.arrays import Array, block_diagonal

# A longer or a noisier step, in relative change, could jump to the other branch where two coexist.
_MAX_STEP = 0.7
_MAX_STEP_NOISE = 0.06
_NOISE_OF_POLARISED = 2  # so many times more is allowed where each spin has a Δ of its own
# Until the loop arrives, each iteration samples longer by the first factor. If noise holds it up,
# the factor is what that noise asks for, up to the second.
_GROWTH, _GROWTH_IF_NOISY = 1.2, 3
# Across a narrow band n(μ) is a step, and Newton's method oscillates about it. An oscillation is a
# jump of μ by this share of its scale, and then one back.
_WIDE_JUMP = 0.3
# Each oscillation beyond this many, among so many last iterations, halves the step.
_HARMLESS_OSCILLATIONS, _REMEMBERED = 2, 7
_MAX_RESPONSE_BOOST = 64.0
_BEYOND_NOISE = 5  # in errors of the step. So far from the fixed point, short runs find the way
# In so many first iterations, μ is taken off the edge of a gap whose half-width exceeds so many T.
# More carriers than this, per site, rule such a gap out.
_ITERATIONS_TO_CENTRE, _WIDE_GAP, _FEW_CARRIERS = 10, 8, 0.05
# Beyond this the oldest iterations are kept as their average, which bounds a checkpoint's size.
_MAX_POOL_LENGTH = 8
# The loop gives up if an order has not settled by this iteration, as it would take hours.
_PATIENCE_WITH_ORDER = 20
# It also gives up if the spin state has not changed in a run of this effort.
_PATIENCE_WITH_SPINS = 50


@dataclass(frozen=True)
class State:
    """All that the next iteration needs. A run resumed from it gives the very same result."""

    unknowns: Array  # (Δ, then μ)
    effort: float = 1.0
    response_boost: float = 1.0  # a factor on the response's effort, doubled while it is too noisy
    pool: Pool = ()
    history: tuple[dict[str, float], ...] = ()
    reason: str = "no iteration has run"  # why the loop goes on. It is empty once it has converged
    result: FixedPoint | None = None  # what the pool gives, if it has just converged


def first_state(problem: Problem, settings: Settings) -> State:
    return State(problem.first_guess(settings.start), least_effort(problem))


def iterate(problem: Problem, solver: Solver, settings: Settings, state: State) -> Iterator[State]:
    """Yield the state after each iteration, until it converges or the budget is spent."""
    while state.reason and len(state.history) < settings.max_iterations and not has_given_up(state):
        stream = problem.stream(settings, len(state.history) + 1)
        sample = sample_once(problem, solver, state, stream)
        state = _advance(problem, settings, state, sample)
        state = replace(state, effort=min(state.effort, solver.max_effort))
        yield state


def has_given_up(state: State) -> bool:
    if state.reason in (FROZEN_SPIN_STATE, FROZEN_MOMENT):
        return state.pool[-1].effort >= _PATIENCE_WITH_SPINS
    return state.reason == TOO_NEAR_TRANSITION and len(state.history) >= _PATIENCE_WITH_ORDER


def sample_once(problem: Problem, solver: Solver, state: State, stream: SeedSequence) -> Sample:
    # The response only multiplies a step that shrinks as 1/√effort, so its effort grows as √effort.
    effort = min(state.response_boost * state.effort**0.5, 2 * state.effort + 4)
    count = problem.atoms.scalars + len(problem.symmetrise)
    mean, covariance, responses, results = np.zeros(count), np.zeros((count, count)), [], []
    for impurity, (own, _) in zip(problem.impurities(state.unknowns), problem.places, strict=True):
        (seed,) = stream.spawn(1)
        measured, of_site = measure_with_response(
            solver, impurity, problem.probed, state.effort, effort, seed
        )
        if not np.isfinite(measured.covariance).all():
            raise RuntimeError(f"the impurity solver returned no finite result at {problem.point}")
        mean[own], covariance[np.ix_(own, own)] = measured.mean, measured.covariance
        results.append(measured)
        responses.append(of_site)
    response = block_diagonal(responses)  # (replica, a, b)
    sign, is_stuck = min(x.sign for x in results), any(x.is_stuck for x in results)
    return Sample(state.effort, state.unknowns, mean, covariance, effort, response, sign, is_stuck)


def _advance(problem: Problem, settings: Settings, state: State, sample: Sample) -> State:
    """Pool the new sample, and choose the (Δ, μ) and the effort of the next iteration."""
    pool, best, arrived = trimmed(problem, (*state.pool, sample))
    entry, excess = _assessed(best, settings, arrived)
    reason = reason_to_go_on(best, entry, arrived and is_confirmed(pool), excess)

    start, history = best.sample.unknowns, (*state.history, entry)
    distance, noise = best.distance(start), best.step_noise
    is_rough = best.error_uncertainty > MAX_ERROR_UNCERTAINTY / 2 or not best.stable
    growth, boost = _GROWTH, 2.0 if is_rough else 1.0
    if problem.model.lists_spins:
        # On the way from polarised atoms, 1 − M is often all but singular. That lengthens the step
        # as much as its noise, so only the noise of the step that is taken counts.
        noise /= max(distance / _MAX_STEP, 1) * _NOISE_OF_POLARISED
        # The first baths are far noisier than the last, so runs may get shorter again.
        if distance > max(_MAX_STEP, _BEYOND_NOISE * best.step_noise):
            growth = np.clip((2 * noise / _MAX_STEP_NOISE) ** 2, 1 / _GROWTH_IF_NOISY, _GROWTH)
        boost = 1.0 if distance > _MAX_STEP else 2.0 if is_rough else 0.5

    if best.step.misses_filling and best.is_gapped:
        # μ must first cross the gap. Longer runs would only resolve ever fewer carriers.
        pool, effort, arrived = (sample,), sample.effort / 2, False
    elif arrived:
        effort = effort_to_finish(best.sample.effort, excess)
    elif sample.is_stuck:
        effort = sample.effort * _GROWTH_IF_NOISY
    elif noise > _MAX_STEP_NOISE:
        effort = sample.effort * np.clip((noise / _MAX_STEP_NOISE) ** 2, _GROWTH, _GROWTH_IF_NOISY)
    else:
        effort = sample.effort * growth

    damping = 1 / max(1, distance / _MAX_STEP, noise / _MAX_STEP_NOISE)
    if not arrived:
        scale = problem.point.T if best.is_gapped else problem.chemical_potential_scale
        damping /= 2 ** max(_oscillations(history, scale) - _HARMLESS_OSCILLATIONS, 0)
    unknowns = problem.causal(start + damping * (best.unknowns - start))
    if len(pool) == 1 and len(history) <= _ITERATIONS_TO_CENTRE and (shift := _into_gap(best)):
        unknowns, effort = problem.shifted(unknowns, shift), sample.effort
    if not reason:
        pool = (best.sample,)
    elif len(pool) > _MAX_POOL_LENGTH:
        pool = (pool[0] + pool[1], *pool[2:])
    return State(
        unknowns=unknowns,
        effort=float(max(effort, least_effort(problem))),
        response_boost=min(max(state.response_boost * boost, 1.0), _MAX_RESPONSE_BOOST),
        pool=pool,
        history=history,
        reason=reason,
        result=None if reason else best,
    )


def _into_gap(best: FixedPoint) -> float:
    """A shift of μ away from the edge of a wide gap, where the spins differ. Otherwise 0.

    G(τ) is measured by lines that carry Δ(β − τ). Next to an edge, one spin's G is large where its
    Δ is exponentially small. The noise then buries the few carriers that would lead μ away.
    """
    problem, step = best.problem, best.step
    if not problem.model.lists_spins or not problem.has_whole_filling():
        return 0.0
    if best.likely_carriers > _FEW_CARRIERS or (best.is_gapped and step.holds_mu):
        return 0.0
    middle, half_width = sum(best.gap) / 2, best.gap.half_width
    is_at_edge = half_width > _WIDE_GAP * problem.point.T and abs(middle) > half_width / 3
    if not is_at_edge or np.sign(middle) * step.missing < -2 * step.filling_error:
        return 0.0
    return middle / 2  # noise puts the far edge too far


def reassessed(problem: Problem, settings: Settings, state: State) -> State:
    """With the last estimate made anew from the pool. It is held to the tolerances again."""
    best = estimate(problem, state.pool)
    entry, excess = _assessed(best, settings, arrived=True)
    earlier = ({name: old.get(name, np.nan) for name in entry} for old in state.history[:-1])
    reason = state.reason or reason_to_go_on(best, entry, may_stop=True, excess=excess)
    return replace(state, history=(*earlier, entry), reason=reason)


def _assessed(best: FixedPoint, settings: Settings, arrived: bool) -> tuple[dict, float]:
    """Its entry in the history, and its worst error as a multiple of the tolerance."""
    problem = best.problem
    entry = problem.uncentred(scalars_of(best)) | {"residual": best.residual}
    excess = settings.excess(entry, problem.point.T, problem.model.orbitals)
    # In a gap, Z is as open as μ is, however long the sampling.
    is_judged = arrived and best.sample.effort >= 1 and not leaves_mu_open(best)
    if settings.weight_tolerance and is_judged:
        excess = max(excess, weight_error(best.solution) / settings.weight_tolerance)
    return entry, excess


def _oscillations(history: tuple[dict[str, float], ...], scale: float) -> int:
    """How often the estimate of μ has lately jumped far, and then far back."""
    jumps = np.diff([entry["chemical_potential"] for entry in history[-_REMEMBERED:]])
    is_wide = np.abs(jumps) > _WIDE_JUMP * scale
    return int(np.sum((jumps[1:] * jumps[:-1] < 0) & is_wide[1:] & is_wide[:-1]))
