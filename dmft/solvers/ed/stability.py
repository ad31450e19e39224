"""The eigenvalue λ of `dmft.spin.channel` with ever larger baths, and the T at which it is 1."""

from collections.abc import Iterator

import numpy as np

from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings, lowest_temperature
from dmft.solvers.ed.cycle import Iterate, converge
from dmft.solvers.ed.errors import change_with_bath
from dmft.solvers.ed.vertex import with_vertex
from dmft.spin.channel import Channel
from dmft.spin.instability import Stability, against_order
from dmft.spin.vertex import Paramagnet
from gutz.model.bubble import bubbles_of
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import rough_neel_temperature
from gutz.transitions import Transition, find_transition

LARGEST_BATH = 5
# By the number of orbitals. With a level more, one vertex would take minutes.
_BATH_SIZES = {1: range(3, LARGEST_BATH + 1), 2: range(2, 4)}
_ACCURACY = 1e-4  # of λ, for one bath
_OBVIOUS = 0.2  # a λ that is further from 1 decides the phase with any bath
# T_N is sought to this relative accuracy, and in steps of this factor until it is enclosed.
_ROOT_ACCURACY, _FIRST_STRIDE = 1e-4, 1.02


def paramagnets(problem: Problem, settings: Settings) -> Iterator[tuple[Iterate, bool]]:
    """With ever larger baths, and whether each has settled."""
    unknowns = problem.first_guess(settings.start)
    for size in _BATH_SIZES[problem.model.orbitals]:
        solution, is_settled = converge(problem, unknowns, size, settings.max_iterations)
        unknowns = solution.unknowns
        yield solution, is_settled


def eigenvalues(problem: Problem, settings: Settings) -> Iterator[Stability]:
    previous, largest = np.inf, _BATH_SIZES[problem.model.orbitals][-1]
    for solution, _ in paramagnets(problem.paramagnet, settings):
        found = _stability(problem.model, solution)
        error, previous = abs(found.eigenvalue - previous) + _ACCURACY, found.eigenvalue
        # As long as a larger bath is left to try, the margin is generous.
        is_last = len(solution.baths.large[0].levels) == largest
        yield found._replace(margin=min(error if is_last else 10 * error, _OBVIOUS))


def _stability(model: Model, paramagnet: Iterate) -> Stability:
    estimates = Paramagnet(*(each[None] for each in with_vertex(paramagnet)))
    channel = Channel(paramagnet.problem, bubbles_of(model.lattice.paramagnet), estimates)
    return against_order(channel, model)


def transition(model: Model, run: Run) -> Transition:
    """The error is infinite if the paramagnet there did not settle."""
    found: list[float] = []
    for size in _BATH_SIZES[model.orbitals]:
        guess = found[-1] if found else rough_neel_temperature(model)
        T, settled = _with_one_bath(model, run.settings, size, guess)
        found.append(T)
        error = np.hypot(change_with_bath(found), _ROOT_ACCURACY * T) if settled else np.inf
        if error <= run.settings.neel_tolerance * T:
            break
    return Transition(T, error=float(error))


def _with_one_bath(model: Model, settings: Settings, size: int, guess: float) -> tuple[float, bool]:
    """The T at which λ is 1, and whether the paramagnet there has settled."""
    has_settled: dict[float, bool] = {}

    def stability(T: float) -> float:
        problem = Problem(model.paramagnet, T)
        start, budget = problem.first_guess(settings.start), settings.max_iterations
        paramagnet, has_settled[T] = converge(problem, start, size, budget)
        return 1 - _stability(model, paramagnet).eigenvalue

    coldest = lowest_temperature(model)
    guess = float(np.fmax(guess, coldest))
    T = find_transition(stability, guess, coldest, _ROOT_ACCURACY, stride=_FIRST_STRIDE).T
    return T, has_settled.get(T, True)
