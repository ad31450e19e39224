"""V_dc, the part of the interaction that the DFT Hamiltonian already holds.

It is one fixed number for each site, from the site's filling n at U = T = 0. So H does not depend
on T, and the entropy integral holds. Ū is the mean repulsion of opposite spins over all pairs of
the M orbitals, and Ū − J̄ that of equal spins.
"""

from collections.abc import Callable


def _mean_repulsions(U: float, J: float, M: int) -> tuple[float, float]:
    """Ū and J̄."""
    opposite = U - 2 * J * (M - 1) / M
    return opposite, opposite - (U - 3 * J) if M > 1 else 0.0


def _fully_localised(U: float, J: float, M: int, n: float) -> float:
    mean_U, mean_J = _mean_repulsions(U, J, M)
    return mean_U * (n - 1 / 2) - mean_J * (n - 1) / 2


def _held(U: float, J: float, M: int, n: float) -> float:
    mean_U, mean_J = _mean_repulsions(U, J, M)
    return (mean_U - mean_J * (M - 1) / (2 * M - 1)) * (n - 1 / 2)


FORMULAS: dict[str, Callable[[float, float, int, float], float]] = {
    "fll": _fully_localised,
    "held": _held,
}
