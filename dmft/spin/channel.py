"""The Bethe–Salpeter equation of the static spin susceptibility, with the impurities' vertices.

At a wave vector q, every orbital of the cell has its own change δΔ_a = Σ_l x_al u_l of the bath,
and every site its own field h_s. The impurities answer with Λ (h, x), as in `vertex`, and the
lattice with δΔ = N (W − G² h), as in `gutz.model.bubble`. Take as legs the functions

    ℓ_s = −G_a² on the orbitals a of site s,    ℓ_al = (−1)^l u_l/2 on orbital a,

and −1 on the ligands' row for their field. With Γ_ij(q) = −2T Σ_ω ℓ_i N(q) ℓ_j,

    x = Γ_xh h + Γ_xx (Λ_xh h + Λ_xx x),
    χ = Λ_hh + Γ_hh + Λ_hx (x/h) + Γ_hx (Λ_xh + Λ_xx x/h).

An iteration of DMFT multiplies x by M = Γ_xx Λ_xx. If its leading eigenvalue λ exceeds 1, an order
with this wave vector grows. At λ = 1, χ diverges.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from dmft.point.problem import Problem
from dmft.spin.vertex import Paramagnet, function_count
from gutz.model.arrays import Array
from gutz.model.bubble import Bubbles

_MOST_MODES = 16  # that compete for the top. More do so only where λ is lost in the noise


class Response(NamedTuple):
    """At one wave vector. The first axis is that of the estimates, and then the coarser k mesh."""

    susceptibility: Array  # χ, as (estimate, source, source): the sites, and then the ligands
    eigenvalue: Array  # λ, as (estimate,)
    spread: float  # the most that the estimates change M on any one vector, added in quadrature
    moments: Array  # (site,): the complex pattern of the best estimate's leading mode


class Channel:
    """`estimates` have one axis in front. The first is the best, and the others lie close to it."""

    def __init__(self, problem: Problem, bubbles: Bubbles, estimates: Paramagnet) -> None:
        self.bubbles, basis, cell = bubbles, problem.basis, problem.model.cell
        self._sites, self._count = len(cell.sites), function_count(basis)
        self._sources = self._sites + bool(cell.ligands)
        # The best estimate serves once more, on the coarser k mesh.
        unknowns, green, vertex = (np.concatenate([each, each[:1]]) for each in estimates)
        hybridization, green = (
            np.array([problem.on_frequencies(x) for x in each])
            for each in (unknowns[:, :-1], green)
        )
        each = zip(hybridization, green, unknowns[:, -1], strict=True)
        self._zeta = np.array([problem.lattice.zeta(*x) for x in each])  # (estimate, class, ω)

        self._class_of = problem.atoms.classes[::2][cell.copy_of]
        self._source_of = np.append(cell.site_of - 1, [self._sites] * bool(cell.ligands))
        # The legs of the fields, as (estimate, row, frequency), and the others, as (l, frequency).
        ligands = [(0, 0), (0, int(cell.ligands > 0)), (0, 0)]
        self._field_legs = -np.pad(green[:, self._class_of] ** 2, ligands, constant_values=1)
        self._legs = (basis.to_frequencies * basis.parity / 2).T[: self._count]
        self._weights = -2 * basis.sum_weights
        self._vertex = self._of_cell(problem, vertex)

    def _of_cell(self, problem: Problem, vertex: Array) -> Array:
        """Λ over the sources and then (orbital of the cell, l), from that of the distinct sites."""
        cell, count = problem.model.cell, self._count
        kinds = [number for number, site in enumerate(cell.distinct_sites) for _ in site.orbitals]
        # Where each distinct orbital's first function stands, and the field of its site.
        starts = np.arange(len(kinds)) * count + kinds + 1
        fields = [starts[min(site)] - 1 for site in cell.sites] + [0] * bool(cell.ligands)
        places = np.append(fields, starts[cell.copy_of, None] + np.arange(count))
        sites = np.r_[: self._sources, np.repeat(cell.site_of - 1, count)]
        is_local = np.equal.outer(sites, sites) & (sites < self._sites)
        return vertex[:, places[:, None], places] * is_local

    @property
    def local(self) -> Array:
        """The impurities' χ at a fixed bath, as the mean over the sites, for each estimate."""
        return np.einsum("ess->e", self._vertex[:, : self._sites, : self._sites]) / self._sites

    def at(self, q: Array, pattern: Array | None = None) -> Response:
        """λ is the leading one of all, or of the mixtures of the columns of `pattern`.

        These are orthonormal, over the orbitals of the cell.
        """
        bubble = self.bubbles.at(self._zeta[0], q)
        shifts = self._zeta - self._zeta[0]
        kernels = bubble.values + np.einsum("ecw,cabw->eabw", shifts, bubble.slope)
        kernels[-1] -= bubble.error
        h, x, vertex = slice(self._sources), slice(self._sources, None), self._vertex
        ladder = self._ladder(kernels)
        iteration = ladder[:, x, x] @ vertex[:, x, x]
        driven = ladder[:, x, h] + ladder[:, x, x] @ vertex[:, x, h]
        changes = np.linalg.solve(np.eye(iteration.shape[1]) - iteration, driven)
        chi = vertex[:, h, h] + ladder[:, h, h] + ladder[:, h, x] @ vertex[:, x, h]
        to_moments = vertex[:, h, x] + ladder[:, h, x] @ vertex[:, x, x]

        within = self._within(pattern)
        eigenvalues, spread, right = leading_mode(within.T @ iteration @ within)
        moments = (to_moments[0] @ within @ right)[: self._sites]
        return Response(chi + to_moments @ changes, eigenvalues, spread, moments)

    def rough_eigenvalue(self, q: Array) -> float:
        """The best estimate's λ, on coarse k meshes."""
        kernel, x = self.bubbles.at(self._zeta[0], q, rough=True).values, slice(self._sources, None)
        iteration = self._ladder(kernel[None])[0, x, x] @ self._vertex[0, x, x]
        return float(np.linalg.eigvals(iteration).real.max())

    def _within(self, pattern: Array | None) -> Array:
        return np.kron(
            np.eye(len(self._class_of)) if pattern is None else pattern, np.eye(self._count)
        )

    def _ladder(self, kernels: Array) -> Array:
        """Γ, for the first estimates' N, which is (estimate, row, row, frequency)."""
        count, orbitals = len(kernels), len(self._class_of)
        member = np.equal.outer(range(self._sources), self._source_of)[..., None]
        fields = member * self._field_legs[:count, None]  # (estimate, source, row, frequency)
        kernels, legs, own = kernels * self._weights, self._legs, slice(orbitals)
        left = np.einsum("esaw,eabw->esbw", fields, kernels)
        right = np.einsum("eabw,esbw->esaw", kernels[:, own], fields)
        products = (legs[:, None] * legs).reshape(-1, legs.shape[1])
        inner = (kernels[:, own, own] @ products.T).reshape(
            count, orbitals, orbitals, len(legs), -1
        )
        size = orbitals * len(legs)
        ladder = np.block(
            [
                [
                    np.einsum("esbw,etbw->est", left, fields),
                    (left[:, :, own] @ legs.T).reshape(count, -1, size),
                ],
                [
                    (right @ legs.T).reshape(count, -1, size).mT,
                    inner.swapaxes(2, 3).reshape(count, size, size),
                ],
            ]
        )
        # The negative frequencies bring the adjoint.
        return (ladder + ladder.conj().mT) / 2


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
