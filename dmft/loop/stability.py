"""Whether the paramagnet is stable against an order, from the sampled vertex.

λ is the factor by which an iteration amplifies a small order, as in `dmft.spin.channel`. λ = 1
defines the transition.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from dmft.loop.iteration import State, iterate
from dmft.loop.stopping import estimate
from dmft.loop.vertex import jackknife, measure_vertex
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings, lowest_temperature
from dmft.spin.channel import Channel
from dmft.spin.instability import Stability, against_order
from dmft.spin.vertex import Paramagnet
from gutz.model.arrays import Array
from gutz.model.bubble import bubbles_of
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import rough_neel_temperature
from gutz.model.observables import Record
from gutz.transitions import Transition, find_transition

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
    T: float
    eigenvalue: float
    unknowns: Array


def eigenvalues(solver: Solver, problem: Problem, settings: Settings) -> Iterator[Stability]:
    """Ever better values of λ."""
    found = []
    for each, _ in islice(
        _estimates(solver, problem, settings, _EFFORT_FOR_PHASE), _MOST_ESTIMATES
    ):
        found.append(each.eigenvalue)
        margin = _OBVIOUS
        if len(found) >= _FEWEST_ESTIMATES:
            margin = _DECISIVE * float(np.std(found, ddof=1)) / len(found) ** 0.5
        yield Stability(float(np.mean(found)), margin, each.rival)


def transition(solver: Solver, model: Model, run: Run) -> Transition:
    """The search is a function of its estimates. So it resumes by being told the saved ones."""
    found, asked = _saved_estimates(run.checkpoint), Counter[float]()

    @cache
    def further(T: float) -> Iterator[tuple[Stability, Array]]:
        earlier = [each.unknowns for each in found if each.T == T]
        return _estimates(solver, Problem(model, T), run.settings, _EFFORT_FOR_TRANSITION, earlier)

    def stability(T: float) -> float:
        own = [each for each in found if each.T == T][asked[T] :]
        asked[T] += 1
        if own:
            return 1 - own[0].eigenvalue
        latest, unknowns = next(further(T))
        found.append(_Estimate(T, latest.eigenvalue, unknowns))
        run.save(_checkpoint(found))
        return 1 - latest.eigenvalue

    guess, coldest = rough_neel_temperature(model), lowest_temperature(model)
    return find_transition(stability, guess, coldest, run.settings.neel_tolerance, is_sampled=True)


def _checkpoint(found: list[_Estimate]) -> Record:
    """The basis differs with T, so the unknowns of all estimates are joined end to end."""
    T, eigenvalues, unknowns = zip(*found, strict=True)
    record = Record().add("unknown", unknowns=np.concatenate(unknowns))
    return record.add("estimate", at=T, eigenvalue=eigenvalues, size=list(map(len, unknowns)))


def _saved_estimates(record: Record | None) -> list[_Estimate]:
    if not record:
        return []
    unknowns = np.split(record["unknowns"], record["size"].cumsum())
    return list(map(_Estimate, record["at"], record["eigenvalue"], unknowns))


def _estimates(
    solver: Solver, problem: Problem, settings: Settings, effort: int, earlier: Sequence[Array] = ()
) -> Iterator[tuple[Stability, Array]]:
    """Without end. Each solves the paramagnet anew, so their scatter holds the noise of Δ.

    Each comes with the unknowns that the next one starts from. They go on after the `earlier` ones.
    """
    paramagnet, bubbles = problem.paramagnet, bubbles_of(problem.model.lattice.paramagnet)
    stream = settings.stream(problem.point, problem.atoms.bands[0], 0)
    stream.spawn(2 * len(earlier))
    unknowns = earlier[-1] if earlier else paramagnet.first_guess(settings.start)
    while True:
        of_loop, of_vertex = stream.spawn(2)
        rough = replace(_ROUGH, seed=int(of_loop.generate_state(1)[0]))
        for state in iterate(paramagnet, solver, rough, State(unknowns, effort)):
            best = estimate(paramagnet, state.pool)
            is_near = best.distance(best.sample.unknowns) < _NEAR and not best.step.misses_filling
            if len(state.pool) > 1 or (is_near and effort == _EFFORT_FOR_PHASE):
                break
        unknowns, green = state.unknowns, best.observables[paramagnet.green]
        sweeps = effort * _SWEEPS_PER_EFFORT
        vertex = measure_vertex(solver, paramagnet, unknowns, green, sweeps, _STRETCHES, of_vertex)
        copies = np.ones((_STRETCHES + 1, 1))
        measured = Paramagnet(copies * best.unknowns, copies * green, jackknife(vertex))
        yield against_order(Channel(paramagnet, bubbles, measured), problem.model), unknowns
