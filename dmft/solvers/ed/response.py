"""What the spin channel gives with ever larger baths: λ, the T at which it is 1, and χ."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dmft.point.mesh import reason_for_susceptibility
from dmft.point.problem import Problem
from dmft.point.result import build_record
from dmft.point.run import Run
from dmft.point.settings import Goal, Settings, lowest_temperature
from dmft.solvers.ed.cycle import converge, growing
from dmft.solvers.ed.errors import (
    SHARES,
    change_with_bath,
    reason_to_grow,
    solution_of,
    with_errors,
)
from dmft.solvers.ed.vertex import with_vertex
from dmft.spin.estimates import add_estimates, judge
from dmft.spin.instability import Stability, against_order
from dmft.spin.vertex import Paramagnet
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import rough_neel_temperature
from gutz.model.observables import Record
from gutz.transitions import Transition, find_transition

LARGEST_BATH = 5
# By the number of orbitals. With a level more, one vertex would take minutes.
_BATH_SIZES = {1: range(3, LARGEST_BATH + 1), 2: range(2, 4)}
_ACCURACY = 1e-4  # of λ, for one bath
_OBVIOUS = 0.2  # a λ that is further from 1 decides the phase with any bath
# T_N is sought to this relative accuracy, and in steps of this factor until it is enclosed.
_ROOT_ACCURACY, _FIRST_STRIDE = 1e-4, 1.02


def eigenvalues(problem: Problem, settings: Settings) -> Iterator[Stability]:
    previous, sizes = np.inf, _BATH_SIZES[problem.model.orbitals]
    for *_, latest in growing(problem.paramagnet, settings, sizes):
        found = against_order(problem, _stacked([with_vertex(latest)]))
        error, previous = abs(found.eigenvalue - previous) + _ACCURACY, found.eigenvalue
        # As long as a larger bath is left to try, the margin is generous.
        margin = error if latest.size == sizes[-1] else 10 * error
        yield found._replace(margin=min(margin, _OBVIOUS))


def transition(model: Model, run: Run) -> Transition:
    """The error is infinite if the paramagnet there did not settle."""
    settings, unsettled = run.settings, set()

    def stability(size: int, T: float) -> float:
        problem = Problem(model, T)
        start = problem.paramagnet.first_guess(settings.start)
        solution = converge(problem.paramagnet, start, size, settings.max_iterations)
        if not solution.has_settled:
            unsettled.add((size, T))
        return 1 - against_order(problem, _stacked([with_vertex(solution)])).eigenvalue

    T, coldest, found = rough_neel_temperature(model), lowest_temperature(model), []
    for size in _BATH_SIZES[model.orbitals]:
        own, guess = partial(stability, size), float(np.fmax(T, coldest))
        T = find_transition(own, guess, coldest, _ROOT_ACCURACY, stride=_FIRST_STRIDE).T
        found.append(T)
        change = np.inf if (size, T) in unsettled else change_with_bath(found)
        if (error := np.hypot(change, _ROOT_ACCURACY * T)) <= settings.neel_tolerance * T:
            break
    return Transition(T, error=float(error))


def measure_susceptibility(problem: Problem, run: Run, goal: Goal, _: object) -> Record:
    if run.checkpoint and judge(problem, run.checkpoint, goal) <= 1:
        return run.checkpoint
    estimates: list[Paramagnet] = []  # the largest bath comes first
    for solutions in growing(problem, run.settings, _BATH_SIZES[problem.model.orbitals]):
        latest = solutions[-1]
        estimates = [with_vertex(latest), *estimates[: len(SHARES)]]
        if len(solutions) == 1:
            continue
        reason, solution = reason_to_grow(solutions), solution_of(solutions)
        history = [problem.uncentred(with_errors(solutions)[0]) | {"residual": latest.residual}]
        point = build_record(solution, run.settings, history, reason, latest.mesh_error)
        measured = Record(attrs=point.attrs | {"bath_levels": latest.size})
        measured.attrs["paramagnet_reason"] = reason_for_susceptibility(problem.model, point)
        add_estimates(measured, _stacked(estimates), np.square(SHARES[: len(estimates) - 1]))
        if judge(problem, measured, goal) <= 1 and not reason:
            break
    run.save(measured)
    return measured


def _stacked(estimates: list[Paramagnet]) -> Paramagnet:
    return Paramagnet(*map(np.array, zip(*estimates, strict=True)))
