"""The Bethe–Salpeter equation of the static spin susceptibility, with the impurities' vertices.

At a wave vector q, every orbital of the cell has its own change δΔ_a = Σ_l x_al u_l of the bath,
and its own field h_a. The impurities answer with Λ (h, x), as in `vertex`, and the lattice with
δΔ = N (W − G² h), as in `gutz.model.bubble`. Each h and x has a *leg*, a function on one row of N:

    ℓ = −G_a² for h_a,    ℓ = −1 for the ligands' field,    ℓ = (−1)^l u_l/2 for x_al.

With Γ_ij(q) = −2T Σ_ω ℓ_i N(q) ℓ_j,

    x = Γ_xh h + Γ_xx (Λ_xh h + Λ_xx x),
    χ = Λ_hh + Γ_hh + Λ_hx (x/h) + Γ_hx (Λ_xh + Λ_xx x/h).

An iteration of DMFT multiplies x by M = Γ_xx Λ_xx. If its leading eigenvalue λ exceeds 1, an order
with this wave vector grows. At λ = 1, χ diverges.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from dmft.point.problem import Problem
from dmft.spin.vertex import Paramagnet, function_count, places
from gutz.model.arrays import Array
from gutz.model.bubble import bubbles_of

# At most so many modes compete for the largest λ. More do so only where λ is lost in the noise.
_MOST_MODES = 16


class Response(NamedTuple):
    """At one wave vector. After the estimates, the best one comes again on a coarser k mesh."""

    susceptibility: Array  # χ, as (estimate, source, source): the sites, and then the ligands
    eigenvalue: Array  # λ, as (estimate,)
    spread: float  # the most that the estimates change M on any one vector, added in quadrature
    moments: Array  # (site,): the complex pattern of the best estimate's leading mode


class Channel:
    """`estimates` have one axis in front. The first is the best, and the others lie close to it."""

    def __init__(self, problem: Problem, estimates: Paramagnet) -> None:
        basis, cell, count = problem.basis, problem.model.cell, function_count(problem.basis)
        self.bubbles, self._sites = bubbles_of(problem.model.lattice), len(cell.sites)
        unknowns, green, vertex = (np.concatenate([each, each[:1]]) for each in estimates)
        bath = map(problem.on_frequencies, unknowns[:, :-1])
        green = np.array([*map(problem.on_frequencies, green)])  # (estimate, class, frequency)
        self._zeta = np.array([*map(problem.lattice.zeta, bath, green, unknowns[:, -1])])

        # The legs are listed with the h of every row first, and then the x of every orbital.
        orbitals = len(cell.copy_of)
        rows = orbitals + bool(cell.ligands)
        self._h, self._x, self._count = slice(rows), slice(rows, None), count
        self._row = row = np.r_[:rows, np.repeat(range(orbitals), count)]
        self._function = np.r_[[0] * rows, np.tile(range(1, count + 1), orbitals)]
        # Their values, as (estimate, row, function, frequency). Function 0 is that of h.
        self._legs = -np.ones((len(green), rows, 1 + count, green.shape[-1]), complex)
        self._legs[:, :orbitals, 0] = -(green[:, problem.atoms.classes[::2][cell.copy_of]] ** 2)
        self._legs[:, :, 1:] = (basis.to_frequencies * basis.parity / 2).T[:count]
        self._weights = -2 * basis.sum_weights

        # Λ between the legs. A site's field is shared out among its orbitals. Ligands have no Λ.
        source = np.append(cell.site_of - 1, self._sites)[row]
        self._sum_sources = np.eye(source.max() + 1)[:, source[:rows]]
        shares = np.append(1 / np.bincount(source[:rows])[source[:rows]], np.ones(orbitals * count))
        is_local = np.equal.outer(source, source) & (row < orbitals)
        at = places(cell, count)[row.clip(max=orbitals - 1), self._function]
        self._vertex = vertex[:, at[:, None], at] * is_local * np.outer(shares, shares)
        # The impurities' χ at a fixed bath, as the mean over the sites, for each estimate.
        self.local = self._vertex[:, self._h, self._h].sum(axis=(1, 2)) / self._sites

    def at(self, q: Array, pattern: Array | None = None) -> Response:
        """λ is the leading one of all, or of the mixtures of the columns of `pattern`.

        These are orthonormal, over the orbitals of the cell.
        """
        bubble = self.bubbles.at(self._zeta[0], q)
        shifts = self._zeta - self._zeta[0]
        kernels = bubble.values + np.einsum("ecw,cabw->eabw", shifts, bubble.slope)
        kernels[-1] -= bubble.error
        h, x, vertex, summed = self._h, self._x, self._vertex, self._sum_sources
        ladder = np.array([*map(self._ladder, self._legs, kernels)])
        iteration = ladder[:, x, x] @ vertex[:, x, x]
        driven = ladder[:, x, h] + ladder[:, x, x] @ vertex[:, x, h]
        changes = np.linalg.solve(np.eye(iteration.shape[1]) - iteration, driven)
        to_moments = vertex[:, h, x] + ladder[:, h, x] @ vertex[:, x, x]
        chi = vertex[:, h, h] + ladder[:, h, h] + ladder[:, h, x] @ vertex[:, x, h]
        chi += to_moments @ changes

        if pattern is not None:
            within = np.kron(pattern, np.eye(self._count))
            iteration, to_moments = within.T @ iteration @ within, to_moments @ within
        eigenvalues, spread, mode = leading_mode(iteration)
        moments = summed[: self._sites] @ to_moments[0] @ mode
        return Response(summed @ chi @ summed.T, eigenvalues, spread, moments)

    def rough_eigenvalue(self, q: Array) -> float:
        """The best estimate's λ, on coarse k meshes."""
        kernel, x = self.bubbles.at(self._zeta[0], q, rough=True).values, self._x
        iteration = self._ladder(self._legs[0], kernel)[x, x] @ self._vertex[0, x, x]
        return float(np.linalg.eigvals(iteration).real.max())

    def _ladder(self, legs: Array, kernel: Array) -> Array:
        """Γ of one estimate, from its N, which is (row, row, frequency)."""
        sums = legs[:, None] * (kernel * self._weights)[:, :, None] @ legs.mT
        ladder = sums[self._row[:, None], self._row, self._function[:, None], self._function]
        # The negative frequencies bring the adjoint.
        return (ladder + ladder.conj().T) / 2


def leading_mode(iteration: Array) -> tuple[Array, float, Array]:
    """λ for each estimate of M, their `Response.spread`, and the best estimate's eigenvector.

    Diagonalising every estimate would be dear. So that is done among those modes of the best one
    that the others' changes may bring to the top.
    """
    values, lefts, rights = eig(iteration[0], left=True)
    changes = iteration - iteration[0]
    stacked = np.vstack(changes)
    spread = float(np.linalg.norm(stacked.conj().T @ stacked, 2) ** 0.5)
    order, top = np.argsort(-values.real), values.real.max()
    near = order[values.real[order] >= top - max(abs(top) / 2, spread)][:_MOST_MODES]
    lefts, rights = lefts[:, near].conj().T, rights[:, near]
    among = np.diag(values[near]) + np.linalg.pinv(lefts @ rights) @ lefts @ (changes @ rights)
    return np.linalg.eigvals(among).real.max(axis=1), spread, rights[:, 0]
