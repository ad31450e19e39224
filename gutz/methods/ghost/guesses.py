"""Starting points for the root search, from DMFT with a bath of B levels.

Ghost Gutzwiller matches averages where DMFT matches functions of frequency, so a least-squares fit
of those functions lands close to a root. With ζ = iω + μ − Σ, the embedding's (V, e) are the poles
of the hybridization, and the quasiparticles' (R, Λ) are the poles of 1/ζ.
"""

import math
from collections.abc import Iterator

import numpy as np

from gutz.methods.ghost.allotment import balanced
from gutz.methods.ghost.equations import Equations, Trial
from gutz.methods.ghost.lattice import LatticeBath
from gutz.methods.ghost.site import Embeddings
from gutz.model.arrays import Array, where_reached
from gutz.model.site.bath import Bath, BathFitter
from gutz.model.thermodynamics import guess_chemical_potential

# A guess is made after each of these passes of the DMFT loop. The first usually leads to a root.
_PASSES = (2, 6, 14)
_ROUGH_FIT = 3e-3  # a fit ends once a step improves it by less than this share
_FARTHEST_START = 12.0  # of a fit, in band widths. A Hubbard band beyond that gets no pole
# μ need only be rough. In band widths, its longest step, short enough not to jump over a gap.
_LONGEST_STEP, _MOST_STEPS = 0.2, 8
# It is settled once the next step is this share of the longest, or, in a gap, n/2 is this close.
_SETTLED_STEP, _SETTLED_FILLING = 0.02, 1e-7
# From the free band to the isolated atom, the only insulator that one orbital can describe.
_WEIGHTS_OF_ONE_ORBITAL = (1, 0.5, 0.1, 0)
# The lower Hubbard band holds (1 + m)/2 of the majority spin: in the cold, and near T_N.
_HUBBARD_BAND_WEIGHTS = (1.0, 0.55)


def of_one_orbital(equations: Equations) -> Iterator[Array]:
    """For B = 1: bands that are narrowed by Z = R², each at the level that gives the filling."""
    if equations.model.cell.exchanges_charge:  # then that level is not known
        yield from from_metal(equations)
        return
    point, band = equations.point, equations.model.bands[0]
    # It rises from 0 to 1 as the Fermi function grows wider than the band.
    heat = 1 - 1 / (1 + (4 * point.T / band.width) ** 2)
    of_atom = point.T * math.log(2 / point.filling - 1)
    for Z in _WEIGHTS_OF_ONE_ORBITAL:
        level = heat * of_atom - (1 - heat) * Z * band.fermi_energy(point.filling)
        poles = Z**0.5, level, Z**0.5 * band.width / 2, level
        yield np.append(poles, guess_chemical_potential(point, band))


def in_hubbard_bands(equations: Equations) -> Iterator[Array]:
    """For B = 1: spin ↑ is in the lower Hubbard band, and its bath in the upper one."""
    half, spread = equations.point.U / 2, equations.width / 2
    for R in np.sqrt(_HUBBARD_BAND_WEIGHTS):
        poles = np.array([[R, -level, R * spread, level] for level in (half, -half)])
        yield equations.classes.unknowns(poles[..., None], half)


def from_metal(equations: Equations) -> Iterator[Array]:
    """Start the loop from the Hartree Σ of sites that have their free fillings."""
    model, fillings = equations.model, _free_fillings(equations)
    zeta, mu = _hartree(equations, fillings.repeat(equations.classes.spins) / 2)
    if not model.cell.exchanges_charge:
        mu = guess_chemical_potential(equations.point, model.bands[0])
    return _iterated(equations, zeta, mu)


def from_polarised(equations: Equations) -> Iterator[Array]:
    """Start the loop from the Hartree Σ of sites with as large a moment as their fillings allow."""
    fillings = _free_fillings(equations)
    up = np.minimum(fillings, 1)
    return _iterated(equations, *_hartree(equations, np.column_stack([fillings - up, up]).ravel()))


def from_root(equations: Equations, root: Trial) -> Iterator[Array]:
    """Start the loop from the Σ of a root at the same point, which may have a smaller B."""
    return _iterated(equations, root.zeta, root.chemical_potential)


def _free_fillings(equations: Equations) -> Array:
    if not equations.model.cell.exchanges_charge:  # the point's δ may differ from the model's
        return np.array([equations.filling])
    return equations.lattice.free_fillings(equations.model.filling)


def _hartree(equations: Equations, opposite: Array) -> tuple[Array, float]:
    """ζ and μ, if each class of a site meets so many electrons of the other spin.

    μ fills the classes' own densities of states. In a gap it lies in the middle.
    """
    classes, lattice = equations.classes, equations.lattice
    levels = equations.levels - equations.field * classes.spin
    levels[: classes.count] += equations.point.U * opposite
    bands = [(*lattice.bands, *lattice.ligand_bands)[kind] for kind in classes.kind]

    def filling(mu: float) -> float:
        held = [band.states_below(mu - level) for band, level in zip(bands, levels, strict=True)]
        return float(classes.multiplicities @ held)

    wanted = equations.filling + _SETTLED_FILLING * np.array([-1, 1])
    mu = np.mean([where_reached(filling, n, -equations.reach, equations.reach) for n in wanted])
    return 1j * equations.frequencies + mu - levels[:, None], float(mu)


def _iterated(equations: Equations, zeta: Array, mu: float) -> Iterator[Array]:
    """Ever better converged guesses. `zeta` is (class, frequency).

    Each pass fits the baths, solves the sites, and renews ζ = Δ_fitted + 1/G.
    """
    frequencies, classes = equations.frequencies, equations.classes
    reach = min(equations.reach, _FARTHEST_START * (equations.width + equations.point.T))
    fitter = BathFitter(frequencies, equations.B, classes.is_own_hole, reach, _ROUGH_FIT)
    # The interacting embedding needs no R and Λ, so those are fitted only when a guess is due.
    poles = np.zeros((classes.independent, 4, equations.B))
    poles[:, 2] = equations.width / 2 / equations.B**0.5
    poles[:, 3] = equations.width * (np.arange(equations.B) - equations.B // 2) / equations.B * 2
    for done in range(1, _PASSES[-1] + 1):
        wanted, is_due = LatticeBath(equations.lattice, zeta).at(zeta), done in _PASSES
        for own, target in zip(poles, wanted, strict=False):
            bath = fitter.fresh_fit(target) if is_due else fitter.fit(target, Bath(own[3], own[2]))
            own[2:] = bath.couplings, bath.levels
        if not classes.is_symmetric:
            mu = _chemical_potential(equations, poles, mu, wanted[classes.count :])
        sites = _embedded(equations, poles, mu)
        fitted = [Bath(own[3], own[2]).hybridization(frequencies) for own in sites.poles]
        zeta = 1j * frequencies + sites.mu[:, None]
        zeta[: classes.count] = fitted + 1 / sites.green(frequencies)
        if is_due:
            for own, target in zip(poles, 1 / zeta, strict=False):
                quasiparticles = fitter.fresh_fit(target)
                own[:2] = quasiparticles.couplings, quasiparticles.levels
            yield from balanced(equations, classes.unknowns(poles, mu, equations.field))


def _embedded(equations: Equations, poles: Array, mu: float) -> Embeddings:
    unknowns = equations.classes.unknowns(poles, mu, equations.field)
    return Embeddings(equations.classes, unknowns, equations.offsets, equations.point)


def _chemical_potential(equations: Equations, poles: Array, mu: float, ligands: Array) -> float:
    """Newton steps of bounded length towards the filling. The `ligands` keep this hybridization."""
    classes = equations.classes
    longest = _LONGEST_STEP * equations.width + equations.point.T
    of_mu = slice(classes.size - classes.own_spins, classes.size)  # among the unknowns
    for _ in range(_MOST_STEPS):
        sites = _embedded(equations, poles, mu)
        green = 1 / (1j * equations.frequencies + sites.mu[classes.count :, None] - ligands)
        occupations = np.append(sites.occupations, 0.5 + green.real @ equations.weights)
        missing = (equations.filling - classes.multiplicities @ occupations) / 2
        of_sites = sites.response()[0][:, of_mu].sum(axis=1)
        slopes = np.append(np.abs(of_sites), -(green**2).real @ equations.weights)
        slope = classes.multiplicities @ slopes / 2 + 1e-12
        mu += float(np.clip(missing / slope, -longest, longest))
        if abs(missing) < _SETTLED_STEP * longest * slope + _SETTLED_FILLING:
            break
    return mu
