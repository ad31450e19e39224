"""Starting points for the root search, from DMFT with a bath of B levels.

Ghost Gutzwiller matches averages where DMFT matches functions of frequency, so a least-squares fit
of those functions lands close to a root. With ζ = iω + μ − Σ, the embedding's (V, e) are the poles
of the hybridization, and the quasiparticles' (R, Λ) are the poles of 1/ζ.
"""

from collections.abc import Iterator

import numpy as np

from gutz.ghost.equations import Equations, Trial
from gutz.model.arrays import Array
from gutz.model.bath import Bath, BathFitter
from gutz.model.fock import GibbsState, star
from gutz.model.thermodynamics import guess_chemical_potential

_PASSES = (2, 6, 14)


def from_metal(equations: Equations) -> Iterator[Array]:
    point, band = equations.point, equations.band
    free = Bath(np.array([-band.fermi_energy(point.filling)]), np.ones(1))
    return _iterated(equations, free, guess_chemical_potential(point, band))


def from_fewer_orbitals(equations: Equations, root: Trial) -> Iterator[Array]:
    R, levels, _, _ = root.unknowns[:-1].reshape(4, -1)
    return _iterated(equations, Bath(levels, R), root.unknowns[-1])


def _iterated(equations: Equations, quasiparticles: Bath, mu: float) -> Iterator[Array]:
    """Ever better converged guesses."""
    point, band = equations.point, equations.band
    reach = point.U + 3 * band.width + 4 * point.T
    indices = np.union1d(np.arange(12), np.geomspace(1, 12 + reach / point.T, 20).round())
    frequencies = (2 * indices + 1) * np.pi * point.T
    fitter = BathFitter(frequencies, equations.B, equations.symmetric, reach)
    zeta, bath = 1 / quasiparticles.hybridization(frequencies), None
    for done in range(_PASSES[-1]):
        resolvent = equations.moments[0] / (zeta[:, None] - equations.energies)
        wanted = resolvent @ equations.energies / resolvent.sum(axis=1)
        bath = (
            fitter.fit(wanted, bath)
            if bath and done + 1 not in _PASSES
            else fitter.fresh_fit(wanted)
        )
        if not equations.symmetric:
            mu = _chemical_potential(equations, bath, mu)
        state = GibbsState(star(-mu, bath.levels, bath.couplings), point.U, point.beta)
        zeta = bath.hybridization(frequencies) + 1 / state.green_at_frequencies(frequencies)
        if done + 1 in _PASSES:
            poles = fitter.fresh_fit(1 / zeta)
            yield np.hstack([poles.couplings, poles.levels, bath.couplings, bath.levels, mu])


def _chemical_potential(equations: Equations, bath: Bath, mu: float) -> float:
    """Newton steps of bounded length towards the wanted filling."""
    point, longest = equations.point, 0.2 * equations.band.width + equations.point.T
    for _ in range(8):
        state = GibbsState(star(-mu, bath.levels, bath.couplings), point.U, point.beta)
        missing = point.filling / 2 - state.density_matrix()[0, 0]
        slope = abs(state.response(equations.layout.operators[:1]).item()) + 1e-12
        mu += float(np.clip(missing / slope, -longest, longest))
        if abs(missing) < 0.02 * longest * slope + 1e-7:
            break
    return mu
