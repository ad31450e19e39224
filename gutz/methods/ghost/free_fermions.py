"""Thermal averages of a quadratic Hamiltonian Σ_σ Σ_ab h_ab f†_aσ f_bσ."""

import numpy as np

from gutz.model.arrays import Array, fermi
from gutz.model.site.fock import mean_decay


class FreeFermions:
    """The Gibbs states of a stack of symmetric matrices h, with the axes (node, a, b).

    Averages are sums over the nodes. Their `weights` have the axes (sum, node), so that one call
    gives several sums. Below, h = Σ_i λ_i u_i u_iᵀ, and f is the Fermi function.
    """

    def __init__(self, h: Array, beta: float) -> None:
        levels, self._vectors = np.linalg.eigh(h)  # axes (node, i) and (node, a, i)
        self._beta, self._scaled = beta, beta * levels
        self._occupied = fermi(self._scaled)

    def density(self, weights: Array) -> Array:
        """f(h) = Σ_i f(λ_i) u_i u_iᵀ, with the axes (sum, a, b)."""
        size = self._scaled.shape[1]
        vectors = self._vectors.swapaxes(0, 1).reshape(size, -1)  # axes (a, node and i)
        shares = (weights[:, :, None] * self._occupied).reshape(len(weights), 1, -1)
        return vectors * shares @ vectors.T

    def susceptibility(self, weights: Array) -> Array:
        """∂f(h)_ab/∂h_cd, with the axes (sum, ab, cd). It is

        Σ_ij u_ai u_bj u_ci u_dj (f(λ_i) − f(λ_j)) / (λ_i − λ_j).
        """
        size = self._scaled.shape[1]
        # The node comes last from here on, because NumPy is fast along a long last axis.
        scaled, occupied = self._scaled.T.copy(), self._occupied.T.copy()
        empty, vectors = fermi(-scaled), self._vectors.transpose(1, 2, 0).copy()
        # The quotient is −β f(lower) (1 − f(upper)) (1 − e⁻ˣ)/x, with x = β |λ_i − λ_j|.
        allowed = np.maximum(occupied[:, None], occupied) * np.maximum(empty[:, None], empty)
        slopes = -self._beta * allowed * mean_decay(scaled[:, None] - scaled)  # (i, j, node)
        # Axes (ab, i and j and node).
        products = (vectors[:, None, :, None] * vectors[:, None]).reshape(size**2, -1)
        shares = (weights[:, None, None] * slopes).reshape(len(weights), 1, -1)
        return products * shares @ products.T

    def entropy(self) -> Array:
        """−2 Σ_i [f ln f + (1 − f) ln(1 − f)] at each node, for both spins."""
        distance = np.abs(self._scaled)
        return 2 * np.sum(distance * fermi(distance) + np.log1p(np.exp(-distance)), axis=-1)
