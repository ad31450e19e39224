"""The impurity problem, and the protocol that a Monte Carlo solver for it follows."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import SeedSequence

from dmft.functions.basis import Basis
from dmft.point.site import Site
from gutz.model.arrays import Array


@dataclass(frozen=True)
class Impurity:
    """An Anderson model. In class c, Δ(τ) = Σ_l hybridization[c, l]·u_l(τ) ≤ 0."""

    site: Site
    chemical_potential: float
    basis: Basis
    hybridization: Array

    @property
    def coupling(self) -> Array:
        """Σ V² over the bath, for each class."""
        return np.maximum(-self.hybridization @ self.basis.ends.sum(axis=0), 1e-12)

    @property
    def scaled_beta(self) -> Array:
        """β in units of each class's bath width. On the Bethe lattice it is β itself."""
        return 2 * self.basis.beta * self.coupling**0.5

    @property
    def metallic_level(self) -> Array:
        """Roughly −Δ(β/2), if each bath were a half-filled metal."""
        return self.coupling * np.minimum(0.5, 2 / self.scaled_beta)

    @property
    def faint_level(self) -> Array:
        """The estimator of the response goes as 1/Δ(τ)², and fails where −Δ(τ) is below this."""
        return 0.04 * self.metallic_level

    @property
    def kinetic_weights(self) -> Array:
        """E_kin = kinetic_weights · G, which is −Σ_a ∫ Δ_a(τ) G_a(β − τ) dτ."""
        return -(self.site.multiplicities[:, None] * self.basis.parity * self.hybridization).ravel()

    def observables(self, local: Array, kinetic: Array, green: Array) -> Array:
        """Rows of observables, from the averages of the site's operators, E_kin and G[class, l]."""
        return np.column_stack([local[:, :1], kinetic, local[:, 1:], green.reshape(len(green), -1)])


@dataclass(frozen=True)
class Measurement:
    """Estimates of the observables, and the covariance of those estimates."""

    mean: Array
    covariance: Array
    sign: float = 1.0
    is_stuck: bool = False  # in one spin state, of several that matter
    moments: Array | None = None  # as from `Solver.moments`, if they were asked for


class Probing(NamedTuple):
    """What is asked of a measurement of the response."""

    functions: Array  # the l of the basis functions by which Δ changes
    measurements: int  # in each replica, roughly
    replicas: int


class MeasuringSolver(Protocol):
    # The longest single run. It bounds what an interruption can lose.
    max_effort: float

    def measure(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Measurement:
        """Sample from scratch, for a time proportional to `effort`. 1 is a short, rough run."""


class Solver(MeasuringSolver, Protocol):
    def measure(
        self, impurity: Impurity, effort: float, seed: SeedSequence, probing: Probing | None = None
    ) -> Measurement:
        """With `probing`, it measures the `moments` on the way."""

    def moments(self, impurity: Impurity, probing: Probing, seed: SeedSequence) -> Array:
        """Estimates of (∂_a ∂_b Z)/Z, each up to a factor, as (replica, a, b).

        a and b run over 1 (no derivative), a source for each of the site's operators, and then for
        each class the share in −Δ of each of the probed functions. These fade out in proportion to
        Δ(τ), where that is below its `faint_level`.
        """

    def spin_moments(
        self, impurity: Impurity, table: Array, sweeps: int, replicas: int, seed: SeedSequence
    ) -> Array:
        """The same, for changes that are opposite for a paramagnet's two spins.

        a and b run over 1, the field, and then for each orbital the share in −Δ↑ of each function.
        `table` has the functions on the mesh of `Basis.table`, as (class, mesh, function).
        """
