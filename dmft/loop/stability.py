"""Whether the paramagnet is stable against an order, from the sampled vertex.

λ is the factor by which an iteration amplifies a small order, as in `dmft.spin.channel`. λ = 1
defines the transition.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from dmft.loop.iteration import State, iterate
from dmft.loop.stopping import estimate
from dmft.loop.vertex import jackknife, measure_vertex
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings, lowest_temperature
from dmft.spin.instability import Stability, against_order
from dmft.spin.vertex import Paramagnet
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import rough_neel_temperature
from gutz.model.observables import Record
from gutz.transitions import Transition, find_sampled_transition

# For the paramagnet of one estimate. Its error enters λ at first order, and averages out. So its
# loop stops as soon as it has arrived.
_ROUGH = Settings(tolerance=1, max_iterations=40)
_NEAR = 0.2  # for the phase, one Newton step of this relative length is good enough
_EFFORT_FOR_PHASE, _EFFORT_FOR_TRANSITION = 1, 4
_STRETCHES, _SWEEPS_PER_EFFORT = 8, 2000  # of the vertex's chain, and of each stretch
# λ decides the phase once it is this many errors from 1. While the estimates are too few to give an
# error, it must be `_OBVIOUS` from 1.
_DECISIVE, _OBVIOUS = 5, 0.25
_FEWEST_ESTIMATES, _MOST_ESTIMATES = 6, 60


class _Estimate(NamedTuple):
    eigenvalue: float
    unknowns: Array  # at which its loop ended


def eigenvalues(solver: Solver, problem: Problem, settings: Settings) -> Iterator[Stability]:
    """Ever better values of λ."""
    found: list[_Estimate] = []
    while len(found) < _MOST_ESTIMATES:
        latest, rival = _estimate(solver, problem, settings, _EFFORT_FOR_PHASE, found)
        found.append(latest)
        values, margin = np.array([each.eigenvalue for each in found]), _OBVIOUS
        if len(found) >= _FEWEST_ESTIMATES:
            margin = _DECISIVE * values.std(ddof=1) / len(found) ** 0.5
        yield Stability(values.mean(), margin, rival)


def transition(solver: Solver, model: Model, run: Run) -> Transition:
    """The search is a function of its estimates. So it resumes by being told the saved ones."""
    found, asked = defaultdict[float, list[_Estimate]](list), Counter[float]()  # both by T
    if saved := run.checkpoint:
        ends = np.split(saved["unknowns"], saved["size"].cumsum()[:-1])
        for T, eigenvalue, end in zip(saved["at"], saved["eigenvalue"], ends, strict=True):
            found[T].append(_Estimate(eigenvalue, end))
    problem_at = cache(partial(Problem, model))

    def stability(T: float) -> float:
        own, settings = found[T], run.settings
        asked[T] += 1
        if asked[T] > len(own):
            own.append(_estimate(solver, problem_at(T), settings, _EFFORT_FOR_TRANSITION, own)[0])
            run.save(_checkpoint(found))
        return 1 - own[asked[T] - 1].eigenvalue

    guess, coldest = rough_neel_temperature(model), lowest_temperature(model)
    return find_sampled_transition(stability, guess, coldest, run.settings.neel_tolerance)


def _checkpoint(found: dict[float, list[_Estimate]]) -> Record:
    """The basis differs with T, so the unknowns of all estimates are joined end to end."""
    T, eigenvalues, unknowns = zip(*((T, *x) for T in found for x in found[T]), strict=True)
    record = Record().add("unknown", unknowns=np.concatenate(unknowns))
    return record.add("estimate", at=T, eigenvalue=eigenvalues, size=list(map(len, unknowns)))


def _estimate(
    solver: Solver, problem: Problem, settings: Settings, effort: int, earlier: list[_Estimate]
) -> tuple[_Estimate, Callable[[], str]]:
    """One more λ, and its `Stability.rival`. The loop starts where that of the last one ended.

    Each estimate solves the paramagnet anew, so their scatter holds the noise of Δ.
    """
    paramagnet = problem.paramagnet
    stream = problem.stream(settings, 0)
    *_, of_loop, of_vertex = stream.spawn(2 * len(earlier) + 2)
    rough = replace(_ROUGH, seed=int(of_loop.generate_state(1)[0]))
    start = earlier[-1].unknowns if earlier else paramagnet.first_guess(settings.start)
    for state in iterate(paramagnet, solver, rough, State(start, effort)):
        best = estimate(paramagnet, state.pool)
        is_near = best.distance(best.sample.unknowns) < _NEAR and not best.step.misses_filling
        if len(state.pool) > 1 or (is_near and effort == _EFFORT_FOR_PHASE):
            break
    unknowns, green = state.unknowns, best.observables[paramagnet.green]
    sweeps = effort * _SWEEPS_PER_EFFORT
    vertex = measure_vertex(solver, paramagnet, unknowns, green, sweeps, _STRETCHES, of_vertex)
    copies = np.ones((_STRETCHES + 1, 1))
    measured = Paramagnet(copies * best.unknowns, copies * green, jackknife(vertex))
    eigenvalue, _, rival = against_order(problem, measured)
    return _Estimate(eigenvalue, unknowns), rival
