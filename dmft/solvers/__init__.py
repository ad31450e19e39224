"""The table of impurity solvers. Each is imported only when it is used."""

from collections.abc import Callable
from typing import NamedTuple

from gutz.model.hamiltonian import MAX_ORBITALS, ORDERS, Model, Scope

_NOISE_OF_ORDER = 5  # in samples. It is less in the cold, and far more next to T_N.


class Entry(NamedTuple):
    """`module` has `solve(problem, run, triqs)`, which returns the record of a point.

    All but "triqs" also have `neel_temperature(model, settings)`, which returns T_N and its error.
    """

    module: str
    monte_carlo: bool  # if so, it takes a seed and resumes from checkpoints
    # Rough CPU seconds for a point, from β·(band width), the samples relative to a tolerance of
    # 3e-4, and the number of orbitals.
    cost: Callable[[float, float, int], float]
    scope: Scope = Scope()

    def seconds(self, model: Model, T: float, tolerance: float) -> float:
        width = model.width
        samples = (3e-4 / tolerance) ** 2 * (_NOISE_OF_ORDER if model.may_order else 1)
        return self.cost(width / T, samples, model.orbitals)


def _embedded_cost(beta: float, samples: float, orbitals: int) -> float:
    sampling = 0.15 * min(beta, 1) ** 2 + 0.016 * beta * max(beta / 50, 1) ** 0.6
    return (0.06 + samples * sampling) * orbitals


SOLVERS = {
    "segment": Entry(
        "dmft.solvers.segment",
        monte_carlo=True,
        cost=_embedded_cost,
        scope=Scope(MAX_ORBITALS, ("density",), ORDERS),
    ),
    "matrix": Entry(
        "dmft.solvers.matrix",
        monte_carlo=True,
        cost=lambda *size: 2 * _embedded_cost(*size),
        scope=Scope(MAX_ORBITALS, orders=ORDERS),
    ),
    "triqs": Entry(
        "dmft.solvers.cthyb.adapter",
        monte_carlo=True,
        cost=lambda beta, samples, orbitals: (
            (20 + samples * (10 + 0.6 * beta**2)) * (15 * orbitals if orbitals > 1 else 1)
        ),
        scope=Scope(MAX_ORBITALS, orders=ORDERS),
    ),
    "ed": Entry(
        "dmft.solvers.ed",
        monte_carlo=False,
        cost=lambda beta, samples, orbitals: (
            (0.7 if beta <= 10 and samples <= 1 else 6) * 12 ** (orbitals - 1)
        ),
        scope=Scope(2, orders=ORDERS),
    ),
}


def embedded_solver(model: Model) -> str:
    """The faster of our two Monte Carlo solvers that can do the model."""
    return "matrix" if SOLVERS["segment"].scope.refusal("", model) else "segment"
