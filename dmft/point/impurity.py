"""The impurity problem, and the protocol that a Monte Carlo solver for it follows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import SeedSequence

from dmft.functions.basis import Basis
from gutz.model.arrays import Array

# Where the scalars stand in a vector of observables. The coefficients of G follow.
DOUBLE_OCCUPANCY, KINETIC_ENERGY, FILLING = 0, 1, 2
GREEN = slice(3, None)


@dataclass(frozen=True)
class Impurity:
    """A paramagnetic Anderson model, with Δ(τ) = Σ_l hybridization[l]·u_l(τ) ≤ 0."""

    U: float
    chemical_potential: float
    basis: Basis
    hybridization: Array

    @property
    def coupling(self) -> float:
        """Σ V² over the bath."""
        ends = self.basis.at_times(np.array([0, self.basis.beta]))
        return max(float(-ends.sum(axis=0) @ self.hybridization), 1e-12)

    @property
    def scaled_beta(self) -> float:
        """β in units of the bath's width. On the Bethe lattice it is β itself."""
        return 2 * self.basis.beta * self.coupling**0.5

    @property
    def metallic_level(self) -> float:
        """Roughly −Δ(β/2), if the bath were a half-filled metal."""
        return self.coupling * min(0.5, 2 / self.scaled_beta)

    @property
    def kinetic_weights(self) -> Array:
        """E_kin = kinetic_weights · G_l, which is −2∫ Δ(τ) G(β − τ) dτ."""
        return -2 * self.basis.parity * self.hybridization


@dataclass(frozen=True)
class Measurement:
    """Estimates of (d, E_kin, n, G_0, G_1, …), and the covariance of those estimates."""

    mean: Array
    covariance: Array


class Solver(Protocol):
    # The longest single run. It bounds what an interruption can lose.
    max_effort: float

    def measure(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Measurement:
        """Sample from scratch, for a time proportional to `effort`. 1 is a short, rough run."""

    def moments(
        self, impurity: Impurity, functions: Array, sweeps: int, replicas: int, seed: SeedSequence
    ) -> Array:
        """Estimates of (∂_a ∂_b Z)/Z, each up to a factor, as (replica, a, b).

        a and b run over 1 (no derivative), −U, μ, and −Δ_l for each l in `functions`.
        """
