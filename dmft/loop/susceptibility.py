"""Sample the vertices of a converged paramagnet, in rounds, until χ meets its tolerance.

χ depends on the bath through the vertex, in a way that is not measured. So each of the independent
replicas gets a bath of its own, drawn about the fixed point with √(replicas) times its error. The
scatter of the replicas then holds the noise of the bath, as well as that of the vertex.

The first rounds share the loop's fixed point, until their effort is that of its pool. Each later
one has a new fixed point, from one more iteration, so that the noise of the bath falls too.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from numpy.random import SeedSequence

from dmft.loop import checkpoint
from dmft.loop.iteration import State, sample_once
from dmft.loop.monte_carlo import run_loop
from dmft.loop.newton import FixedPoint
from dmft.loop.stopping import effort_to_finish
from dmft.loop.vertex import jackknife, measure_vertex
from dmft.point.impurity import Solver
from dmft.point.mesh import reason_for_susceptibility
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Goal, Settings
from dmft.spin.estimates import add_estimates, estimates_of, judge
from dmft.spin.vertex import Paramagnet
from gutz.model.arrays import Array
from gutz.model.observables import Record

_REPLICAS = 32
_SWEEPS_PER_EFFORT = 512  # of each replica
_FIRST_EFFORT = 4.0
# χ is linear up to this relative change of Δ(τ), as an rms over τ, and to this change of μ/T.
_LINEAR_IN_BATH, _LINEAR_IN_MU = 0.25, 0.5


def measure(problem: Problem, run: Run, solver: Solver, goal: Goal, start: Record | None) -> Record:
    """`start` is a checkpoint of the loop, and `run.checkpoint` an earlier result of this."""
    measured = run.checkpoint or _first_round(problem, run, solver, start)
    while True:
        excess = judge(problem, measured, goal)
        run.save(measured)
        if excess <= 1 or measured["rounds"] >= run.settings.max_iterations:
            return measured
        measured = _next_round(problem, run.settings, solver, measured, excess)


def _first_round(problem: Problem, run: Run, solver: Solver, start: Record | None) -> Record:
    saved = [start]
    threads = run.settings.threads
    point = run_loop(problem, replace(run, checkpoint=start, save=saved.append), solver, threads)
    assert saved[-1]
    state = checkpoint.from_record(saved[-1])
    pool, seed = reduce(add, state.pool), _stream(problem, run.settings, 0)
    estimates = _sampled(solver, FixedPoint(problem, pool), _FIRST_EFFORT, threads, *seed.spawn(2))
    # From here on, the state's effort is that of the loop's own pool.
    state = replace(state, effort=pool.effort, pool=(pool,), history=state.history[-1:])
    attrs = point.attrs | {"paramagnet_reason": reason_for_susceptibility(problem.model, point)}
    return _record(state, estimates, 1, _FIRST_EFFORT, attrs)


def _next_round(
    problem: Problem, settings: Settings, solver: Solver, measured: Record, excess: float
) -> Record:
    state, earlier = checkpoint.from_record(measured), estimates_of(measured)
    rounds, total = int(measured["rounds"]), float(measured["total_effort"])
    effort, (pool,) = min(effort_to_finish(total, excess), solver.max_effort), state.pool
    of_draws, of_vertex, of_bath = _stream(problem, settings, rounds).spawn(3)
    if total + effort <= state.effort:
        # The same bath has the same error, so each replica gets its first draw again.
        best, (of_draws,) = FixedPoint(problem, pool), _stream(problem, settings, 0).spawn(1)
    else:
        # A shorter iteration than the loop's might not resolve what that did, as a few carriers.
        effort = max(effort, min(state.effort, solver.max_effort))
        start = replace(state, unknowns=problem.causal(earlier.unknowns[0]), effort=effort)
        sample = sample_once(problem, solver, start, of_bath)
        pool += sample  # for its response, which steers the step
        best = FixedPoint(problem, replace(sample, response=pool.response))
    share = effort / (total + effort)
    sampled = _sampled(solver, best, effort, settings.threads, of_draws, of_vertex)
    each = zip(earlier, sampled, strict=True)
    estimates = Paramagnet(*((1 - share) * old + share * new for old, new in each))
    state = replace(state, pool=(pool,))
    return _record(state, estimates, rounds + 1, total + effort, measured.attrs)


def _stream(problem: Problem, settings: Settings, rounds: int) -> SeedSequence:
    return problem.stream(settings, 0).spawn(rounds + 1)[-1]


def _sampled(
    solver: Solver,
    best: FixedPoint,
    effort: float,
    threads: int,
    of_draws: SeedSequence,
    of_vertex: SeedSequence,
) -> Paramagnet:
    """The mean over the replicas, and then that without each one."""
    problem, sweeps = best.problem, int(_SWEEPS_PER_EFFORT * effort)
    drawn = drawn_solutions(best, of_draws)[:, problem.atoms.scalars :]
    green, unknowns = np.split(drawn, [len(problem.symmetrise)], axis=1)

    def replica(x: Array, G: Array, seed: SeedSequence) -> Array:
        return measure_vertex(solver, problem, problem.causal(x), G, sweeps, 1, seed)[0]

    with ThreadPoolExecutor(threads) as pool:
        vertex = list(pool.map(replica, unknowns, green, of_vertex.spawn(_REPLICAS)))
    return Paramagnet(*(jackknife(np.array(each)) for each in (unknowns, green, vertex)))


def drawn_solutions(best: FixedPoint, seed: SeedSequence) -> Array:
    """The values of a `Solution` for each replica. Their mean is that of `best`.

    Each independent mode of the noise is shortened, if need be, so that χ stays linear in it.
    """
    solution = best.solution
    noise = _REPLICAS**0.5 * solution.noise
    relative = _over_linear_range(best, noise)
    squares, modes = np.linalg.eigh(relative.T @ relative)
    shortened = noise @ (modes / np.maximum(squares, 1) ** 0.5) @ modes.T
    normals = np.random.default_rng(seed).normal(size=(_REPLICAS, len(solution.values)))
    return solution.values + (normals - normals.mean(axis=0)) @ shortened.T


def _over_linear_range(best: FixedPoint, changes: Array) -> Array:
    """A column for each change of a `Solution`. χ is linear in it while its norm is below 1.

    In a gap the noise of Δ(τ) far exceeds Δ(τ). To first order χ hardly feels it. But the causal
    bath that is nearest to a large draw has states in the gap, which screen the moment. Likewise
    μ may be open there, and has no effect until it nears an edge.
    """
    problem, table = best.problem, best.problem.basis.table
    impurities = problem.impurities(problem.causal(best.unknowns))
    sizes = np.vstack([x.faint_level[:, None] - x.hybridization @ table.T for x in impurities])
    # (class, time, change)
    of_bath = table @ best.solution.functions(changes)[1] / (_LINEAR_IN_BATH * sizes[..., None])
    of_mu = changes[-1:] / (_LINEAR_IN_MU * problem.point.T if best.is_gapped else np.inf)
    return np.vstack([*of_bath / len(table) ** 0.5, of_mu])


def _record(state: State, estimates: Paramagnet, rounds: int, effort: float, attrs: dict) -> Record:
    record, weight = checkpoint.to_record(state), 1 - 1 / _REPLICAS
    record.attrs |= attrs
    record.add(rounds=np.int32(rounds), total_effort=effort)
    return add_estimates(record, estimates, np.full(_REPLICAS, weight), bias=weight)
