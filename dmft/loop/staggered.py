"""Whether the paramagnet is stable against antiferromagnetic order.

Add ±δΔ to the two spins of the paramagnet's bath. The plain iteration multiplies the leading such
mode by λ, an eigenvalue of M in `newton`. λ > 1 is the ordered phase, and λ = 1 defines T_N.

Each estimate of λ solves the paramagnet afresh, so their scatter holds the noise of Δ as well.
"""

from dataclasses import replace

import numpy as np
from numpy.random import SeedSequence

from dmft.loop.iteration import State, iterate
from dmft.loop.response import Jacobian, centred
from dmft.loop.stopping import estimate
from dmft.point.impurity import Solver
from dmft.point.problem import Problem
from dmft.point.settings import Settings
from gutz.model.arrays import Array

# The paramagnet of one estimate. Its error enters λ at first order, and averages out.
_ROUGH = Settings(tolerance=1e-3, max_iterations=12)
_SWEEPS = 60_000


class StaggeredMode:
    """λ of an antiferromagnetic model at one T. It gets better with each `refine`."""

    def __init__(self, problem: Problem, solver: Solver, settings: Settings) -> None:
        self._solver, self._ordered = solver, problem
        self._field = problem.paramagnet.first_field(settings.start)
        self._stream = settings.stream(problem.point, problem.model.band, 0)
        self.estimates: list[float] = []

    @property
    def mean(self) -> float:
        return float(np.mean(self.estimates))

    @property
    def error(self) -> float:
        count = len(self.estimates)
        return float(np.std(self.estimates, ddof=1)) / count**0.5 if count > 1 else np.inf

    def refine(self, share: float = 1.0) -> None:
        """Add an estimate, from this share of the usual sweeps."""
        problem, (of_loop, of_response) = self._ordered.paramagnet, self._stream.spawn(2)
        rough = replace(_ROUGH, seed=int(of_loop.generate_state(1)[0]))
        *_, state = iterate(problem, self._solver, rough, State(self._field))
        self._field = state.field
        green = estimate(problem, state.pool).observables[problem.green]
        self.estimates.append(self._eigenvalue(green, int(share * _SWEEPS), of_response))

    def _eigenvalue(self, green: Array, sweeps: int, seed: SeedSequence) -> float:
        problem, basis = self._ordered, self._ordered.basis
        hybridization, green = np.tile(self._field[:-1], 2), np.tile(green, 2)
        field = np.append(hybridization, self._field[-1])
        (impurity,) = problem.impurities(field)
        # The staggered mode is odd under τ → β − τ. Unlike the loop's response, this one must be
        # unbiased, so Δ gets no floor. Where Δ is faint, so is the mode, and nothing is lost.
        odd = problem.probed[basis.parity[problem.probed] < 0]
        moments = self._solver.moments(impurity, np.eye(basis.size)[:, odd], sweeps, 1, seed)
        jacobian = Jacobian(impurity, problem.by_class(green), odd)
        response = jacobian(centred(moments)[0])[problem.green, :-1]
        _, *slopes, _ = problem.update(field, green).hybridization
        by_hybridization, by_green = map(problem.multiplication, slopes)
        staggered = np.kron([[0.5**0.5], [-(0.5**0.5)]], np.eye(basis.size)[:, basis.parity < 0])
        iteration = staggered.T @ (by_hybridization + by_green @ response) @ staggered
        return float(np.linalg.eigvals(iteration).real.max())
