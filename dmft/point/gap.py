"""What a gap leaves open. The filling does not fix μ there, and Z depends on where μ is.

In a gap, moving μ by δ shifts every spectrum rigidly, so that Σ(iω) becomes Σ(iω + δ).
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from dmft.functions.basis import TRUNCATION, fermion_kernel, positive_fit
from dmft.functions.self_consistency import Linearised
from dmft.point.problem import Problem
from dmft.point.self_energy import stored_poles
from dmft.point.solution import Solution
from gutz.model.arrays import Array
from gutz.model.observables import Record

_EXCLUDED = 3.0  # a gap that raises χ² by more than this is too wide
_ENERGIES = 400  # on each side of μ
_HALF = np.geomspace(2e-3, 0.5, 16)
_SHARES_OF_BETA = np.unique([0, *_HALF, *(1 - _HALF), 1])
_WEIGHTS = {"quasiparticle_weight", "orbital_quasiparticle_weight"}


class Gap(NamedTuple):
    """Its edges, counted from μ."""

    bottom: float
    top: float

    @property
    def half_width(self) -> float:
        """The error of μ. The true μ lies near the middle, where electrons and holes balance."""
        return (self.top - self.bottom) / 2


def may_have_gap(problem: Problem, unknowns: Array, tolerance: float = 1e-14) -> bool:
    """The number of electrons may miss a whole one by `tolerance`."""
    return problem.has_whole_filling(tolerance) and problem.has_faint_baths(unknowns)


def gap_of_solution(solution: Solution, ligands: Linearised) -> Gap:
    """The ligands' G counts too, as an edge may be theirs."""
    problem, basis = solution.problem, solution.problem.basis
    noise = solution.functions(solution.noise)  # (G or Δ, class, l, unit normal)
    greens, slopes = list(solution.green), list(noise[0])
    if problem.atoms.ligand_states:
        by_both = np.array([ligands.by_green[1], ligands.by_hybridization[1]])
        greens.append(basis.fit(ligands.values[1]))
        slopes.append(basis.fit(np.einsum("acw,acwn->wn", by_both, basis.to_frequencies @ noise)))
    functions = basis.at_times(times := basis.beta * _SHARES_OF_BETA)
    # What G lacks of a positive spectrum is noise that its scatter has missed.
    acausal = np.array([green - basis.nearest_causal(green) for green in greens]) @ functions.T
    errors = np.hypot(np.linalg.norm(functions @ np.array(slopes), axis=2), acausal)
    static, neglected = _static_green(solution)
    errors = np.vstack([errors, np.full((len(static), len(times)), neglected)])
    return _widest_gap(problem, times, np.vstack([greens, static]) @ functions.T, errors)


def _static_green(solution: Solution) -> tuple[Array, float]:
    """G[class, l] of the lattice with Σ = Σ_H, and a bound on what that neglects at any τ.

    The G of a full or an empty orbital is hard to sample, but this one is then all but exact. The
    rest of Σ has the weight W, and changes G by G Σ G.
    """
    problem, values, covariance = solution.problem, solution.values, solution.covariance
    atoms, basis, scalars = problem.atoms, problem.basis, slice(problem.atoms.scalars)
    weights = np.array([atoms.listed("hartree"), atoms.listed("scattering")])  # Σ_H, and W + Σ_H²
    hartree, scattering = weights @ values[scalars]
    weights[1] -= 2 * hartree[:, None] * weights[0]
    errors = np.abs(np.vecdot(weights @ covariance[scalars, scalars], weights)).max(axis=1) ** 0.5
    zeta = 1j * basis.frequencies + (values[-1] - atoms.levels - hartree)[:, None]
    green = basis.fit(1 / (zeta - problem.lattice.hybridization(zeta, values[-1])).T).T
    area = basis.beta * np.abs(basis.table @ green.T).mean(axis=0).max()  # ∫dτ |G|
    return green, area * errors[0] + area**2 * (np.abs(scattering - hartree**2).max() + errors[1])


def gap_of_record(problem: Problem, point: Record) -> Gap:
    nodes = np.unique((_SHARES_OF_BETA * (len(point["tau"]) - 1)).round().astype(int))
    greens, errors = (np.atleast_2d(point[f"green_function{x}"])[:, nodes] for x in ("", "_err"))
    return _widest_gap(problem, point["tau"][nodes], greens, errors)


def _widest_gap(problem: Problem, times: Array, greens: Array, errors: Array) -> Gap:
    """The widest that each of `greens`, as (function, time), allows within its errors.

    G(τ) = −∫dω A(ω) e^(−ωτ)/(1 + e^(−βω)) is fitted with any A ≥ 0, and then with none between μ
    and an edge. Each edge moves outwards until χ² forbids it, so the true gap lies inside.
    """
    T, cutoff = problem.point.T, problem.basis.cutoff
    scale = T + 0.1 * problem.width
    above = scale * np.sinh(np.linspace(0, np.arcsinh(cutoff / scale), _ENERGIES + 1)[1:])
    kernels = [-fermion_kernel(times, side * above, 1 / T) for side in (-1, 1)]

    def edge(green: Array, error: Array, side: int, farthest: int) -> int:
        def misfit(first: int) -> float:
            design = np.c_[kernels[side][:, first:], kernels[1 - side]] / error[:, None]
            return positive_fit(design, green / error)[1]

        best = misfit(0)
        allowed = best + _EXCLUDED * max(best / len(times), 1)
        if not farthest or misfit(farthest - 1) < allowed:
            return farthest  # an earlier function has ended the gap sooner
        return bisect_left(range(farthest), allowed, key=misfit)

    edges = [_ENERGIES - 1] * 2
    for green, error in zip(greens, np.hypot(errors, 3 * TRUNCATION), strict=True):
        edges = [edge(green, error, side, farthest) for side, farthest in enumerate(edges)]
    return Gap(-float(above[edges[0]]), float(above[edges[1]]))


def leave_open(point: Record, problem: Problem, gap: Gap) -> None:
    """Note the gap's edges, and let the errors of Z cover its values at every μ between them."""
    mu = float(point["chemical_potential"])
    point.attrs |= {"gap_bottom": mu + gap.bottom, "gap_top": mu + gap.top}
    cover_shifts(point, problem, *gap)
    # Z vanishes at a pole of Σ, which the fit may have smeared.
    for name in _WEIGHTS & point.variables.keys():
        widen(point, name, np.minimum(point[name], 1 - point[name]))


def cover_shifts(point: Record, problem: Problem, lowest: float, highest: float) -> None:
    """Let the errors of Z cover what a shift δ of μ between these two would make of it."""
    T, cell = problem.point.T, problem.model.cell
    shifts = np.append(0, np.linspace(lowest, highest, int((highest - lowest) / T) + 2))
    poles, _, residues = stored_poles(problem, point)
    # 1/Z − 1 = −Im Σ(iω₀ + δ)/ω₀, as (spin, distinct orbital, δ).
    Z = 1 / (1 + residues @ (1 / ((poles[:, None] - shifts) ** 2 + (np.pi * T) ** 2)))
    for name in _WEIGHTS & point.variables.keys():
        own = (Z[:, cell.copy_of] if point[name].ndim else cell.mean_weights @ Z).mean(axis=0)
        widen(point, name, np.abs(own - own[..., :1]).max(axis=-1))


def widen(point: Record, name: str, least: Array) -> None:
    dims, error = point.variables[f"{name}_err"]
    point.add(*dims, **{f"{name}_err": np.fmax(error, least)})
