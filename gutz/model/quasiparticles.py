"""What the Gutzwiller methods ask of a lattice: averages over free quasiparticles.

With T(k) the Hamiltonian without its levels, their density matrix is

    n(k) = 1/(1 + exp K(k)),    K_ab(k) = B_ab T_ab(k) − ν_a δ_ab.

Equivalent spin-orbitals form a class, and all those of the ligands form the last one. ν has an
entry for each class, and B one for each pair of classes that T joins. The pairs (c, c) come first,
in the order of c. Independent bands have no others, and B is then the paper's β*.

Axes: `point`, and then `class` or `pair`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gutz.model.arrays import Array

# In a gap ∂q/∂ν vanishes. It is kept above this fraction of a metal's, so that it can divide.
LEAST_COMPRESSIBILITY = 1e-7
# In band widths: the error of a k sum that is aimed at, and the one that is promised.
MESH_GOAL, MESH_PROMISE = 1e-5, 1e-4
# In band widths. Above this T, it does not matter that a flat band has a small width.
FLAT_BAND_RESOLVED = 1e-3
LEVELS_IN_T = 3  # a k mesh resolves a T of this many spacings of its levels
LOWEST_ON_FIXED_MESH = 4e-3  # in band widths: a fixed mesh is summed down to this T in any case
SOMMERFELD = np.pi**2 / 3  # γ over the density of states at the Fermi level
# Two values of B × (band width), at which a Fermi liquid is cold. Its density of states must be the
# same at both to this share. That of a van Hove point grows as ln B.
_COLD, _SAME_DENSITY = np.array([3e4, 3e3]), 0.01
LEAST_DENSITY = 1e-3  # in inverse band widths. A smaller density of states is the rounding of a gap
_WIDEST = 100  # no state lies this many band widths from its band's mean
_ROUNDED_FILLING = 1e-9
_MISSED = 1e-3  # if a q is further than this from its goal, the search for ν has failed


class FermiSurface(NamedTuple):
    """ρ*(0) is 0 in a gap. It is NaN where it diverges, or where a k mesh does not resolve it."""

    level: float
    densities: Array  # (class,): each one's part of ρ*(0), per site and for both spins


class Levels(NamedTuple):
    """A rule for sums over the quasiparticles' bands."""

    energies: Array  # (level,), counted from the Fermi level
    states: Array  # (level,), per site
    filling: float


def fermi_level(held: Callable[[float], float], states: float, low: float, high: float) -> float:
    """The energy below which so many `states` are `held`. If they fill a band, it is in the gap."""
    from scipy.optimize import brentq

    def surplus(level: float) -> float:
        excess = held(level) - states
        return excess * (abs(excess) > _ROUNDED_FILLING)

    return float(brentq(surplus, low, high, xtol=1e-10 * (high - low)))


def settled(colder: Array, warmer: Array) -> Array:
    """A density of states or a γ at T = 0, from its values at two low T. NaN if it has no limit."""
    is_settled = np.abs(colder - warmer) <= _SAME_DENSITY * colder
    return np.where(is_settled | (colder == 0), colder, np.nan)


class Averages(NamedTuple):
    """q is per spin-orbital. Energies and entropies are per site."""

    filling: Array  # q, as (point, class)
    holes: Array  # 1 − q, computed apart so that it stays precise in a full band
    energy: Array  # E_p, the pair's part of ∫dk Tr T n, as (point, pair)
    compressibility: Array  # χ = ∂q_c/∂ν_d, as (point, class, class)
    edge: Array  # ∂ν_c/∂B_p at fixed q, as (point, class, pair). For a band, the Fermi energy
    spread: Array  # −∂E_p/∂B_r at fixed q, as (point, pair, pair)
    entropy: Array  # the class's share of it, as (point, class). Zero unless it was asked for


class Target(NamedTuple):
    """The equation q + `compliance`·(ν − `pivot`) = `filling`, with an entry for each class.

    The second term is the penalty with which `bound` crosses a gap. It is zero otherwise.
    """

    filling: Array
    holes: Array  # 1 − `filling`
    compliance: Array
    pivot: Array

    def violation(self, nu: Array) -> Array:
        """By how much the penalty lets q fall short of the `filling`."""
        return self.compliance * (nu - self.pivot)

    def excess(self, nu: Array, q: Array) -> Array:
        """The equation's error."""
        return q + self.violation(nu) - self.filling

    def surplus(self, nu: Array, q: Array, holes: Array) -> tuple[Array, Array, Array]:
        """The same in ln(q/(1 − q)), and its slopes by q and by ν itself.

        As a logarithm, it is linear in a band that is nearly empty or full.
        """
        violation = self.violation(nu)
        more, less = np.maximum(violation, 0), np.maximum(-violation, 0)
        has, lacks = q + more + 1e-300, holes + less + 1e-300
        wanted, spare = self.filling + less, self.holes + more
        by_violation = np.where(violation > 0, 1 / has + 1 / spare, 1 / lacks + 1 / wanted)
        surplus = np.log(has / lacks * spare / wanted)
        return surplus, 1 / has + 1 / lacks, self.compliance * by_violation


class Quasiparticles(ABC):
    """A k sum has several meshes, numbered from 0 by their fineness. Exact averages have one."""

    pairs: Array  # (2, pair)
    weights: Array  # (class,): spin-orbitals per site
    widths: Array  # (class,): twice the standard deviation of T
    coldest: Array  # (pair,): the B at which a band has reached its ground state, or ∞
    have_gap: Array  # (class,): whether its filling may stay the same over a range of ν
    have_flat_part: bool  # whether q may change with ν by O(1), however large B is
    # The finest mesh that a method can afford at every step, and the finest of all.
    usual_mesh, finest_mesh = 0, 0
    # In band widths: the error that is aimed at. No method needs to work more precisely than this.
    error = 0.0
    is_costly = False  # whether one evaluation takes far longer than a site's own algebra
    must_resolve_response = False  # whether the compressibility counts in `mesh_error`

    @abstractmethod
    def __call__(
        self, B: Array, nu: Array, mesh: Array | int = 0, *, with_entropy: bool = False
    ) -> Averages:
        """`mesh` may differ from point to point."""

    @abstractmethod
    def approach(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool
    ) -> tuple[Array, Averages]:
        """The search of `at_filling`, which may stop short of the `goal`."""

    def at_filling(
        self, B: Array, nu: Array, mesh: Array, goal: Target, rough: bool = False
    ) -> tuple[Array, Averages, Array]:
        """The ν that meets the `goal`, the averages there, and whether each point's was found.

        `nu` is a first guess. If `rough`, the second derivatives may be those of a ν that misses
        the goal by 1 %. That is enough in a search, whose guesses become exact as its steps shrink.
        They may then also hold only for changes of B that keep its form B_cd ∝ R_c R_d.
        """
        nu, band = self.approach(B, nu, mesh, goal, rough)
        return nu, band, np.abs(goal.excess(nu, band.filling)).max(axis=1) < _MISSED

    def fermi_surface(self, B: Array, nu: Array, filling: float) -> FermiSurface:
        """That of the eigenvalues of K, with `filling` per site. B and ν have no axis `point`.

        With B_ab = √(Z_a Z_b) and ν_a = Z_a (μ − level − Σ_a(0)), K is the quasiparticles'
        Hamiltonian.
        """
        widths = np.abs(B) * self.widths[self.pairs].max(axis=0) + 1e-100
        # Independent bands are each cooled on their own scale, as one may be far narrower.
        scales = _COLD[:, None] / (widths if self.saturates else widths.max())
        reach = np.abs(nu).max() + _WIDEST * widths.max()

        def held(level: float) -> float:
            return self(scales[:1] * B, scales[:1] * (nu + level)).filling[0] @ self.weights

        level = fermi_level(held, filling, -reach, reach)
        # ∂q/∂ν for a common shift of ν is the density of states, averaged over the Fermi edge.
        response = self(scales * B, scales * (nu + level)).compressibility.sum(axis=2)
        response *= response * _COLD[:, None] > LEAST_DENSITY
        return FermiSurface(level, settled(*(scales * response * self.weights)))

    def levels(self, B: Array, nu: Array, filling: float) -> list[Levels]:
        """K's levels, exact near the Fermi level and then on some k meshes, if there are any."""
        return []

    def rough_nu(self, B: Array, q: Array, holes: Array) -> Array:
        """A first guess for `at_filling`."""
        return np.log(q / holes) + B[:, : q.shape[1]] * self.widths * (q - holes) / 2

    @property
    def saturates(self) -> bool:
        """Whether every B may be cut off at `coldest`. A B that joins two classes never may."""
        return bool(np.isfinite(self.coldest).all())

    @property
    def first_mesh(self) -> int:
        """The mesh to start on. Coarser ones would be hardly cheaper, and could mislead."""
        return max(self.usual_mesh - 6, min(self.usual_mesh - 3, 2), 0)

    def level_spacing(self, mesh: int) -> float:
        """The mean distance between the energies of this mesh."""
        return 0.0

    def mesh_error(self, B: Array, nu: Array, mesh: Array | int, own: Averages) -> Array:
        """How far the averages `own` are off on this mesh, as an energy in band widths."""
        return np.zeros(len(B))

    def fixed_mesh_excess(self, B: Array, nu: Array, T: Array) -> Array:
        """A fixed mesh's errors over the allowed ones, as (3, point).

        The rows are for E and the fillings, for S and C, and for χ.
        """
        return np.zeros((3, len(B)))

    def flat_entropy(self, B: Array, nu: Array, mesh: int, is_itinerant: Array) -> float:
        """The entropy in a k sum's flat bands, of the classes that `is_itinerant` marks."""
        return 0.0

    def allowed_error(self, mesh: Array | int) -> Array:
        """The error that a mesh may have. It is less for a cheap one, which is easily refined."""
        return MESH_PROMISE / 3.0 ** np.maximum(self.usual_mesh - np.asarray(mesh), 0)

    @cached_property
    def ends(self) -> Array:
        """1 where a pair starts, or ends, at a class. The axes are (end, pair, class)."""
        return np.eye(len(self.weights))[self.pairs]
