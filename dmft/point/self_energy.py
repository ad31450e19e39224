"""Σ(iω) that is causal and has its exact tail, from the noisy one that Dyson's equation gives.

Every self-energy of the model is

    Σ(iω) = Σ_H + W Σ_k p_k/(iω − ε_k),    p_k ≥ 0,    Σ_k p_k = 1,

where Σ_H and W are local averages. For one band they are U n₀ and U² n₀(1 − n₀), with n₀ = n/2.
At high T, or high ω, the second term is smaller than the noise of iω + μ − ε − Δ − 1/G. So the
weights p on a fixed mesh of poles are fitted to that, each frequency counting by its error. The fit
is not linear, so its errors come from repeating it, on the fitted Σ plus draws of the data's noise.

Noise is clipped by p ≥ 0 on one side only, which would lower Z. So where Σ(iω₀) is well measured,
the fit is held close to it.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dmft.functions.basis import TRUNCATION, positive_fit
from dmft.point.functions import stored_function
from dmft.point.problem import Problem
from dmft.point.site import KINETIC_ENERGY
from dmft.point.solution import Solution
from gutz.model.arrays import Array
from gutz.model.observables import Record

_DRAWS = 64
_FREQUENCIES = (16, 200)  # at least, at most
_POLES_PER_E_FOLD = 10
_FITTED_FREQUENCIES = 20  # spaced geometrically: neighbours at high ω tell the same
# The refits have the poles of the fit with their neighbours, and one in so many of the others.
_THINNED = 3
# Im Σ(iω₀) counts as if its error were so many times smaller, if that is below this share of it.
_WEIGHT_OF_LOWEST, _WELL_MEASURED = 5, 0.25


class LinearDyson(NamedTuple):
    """Σ of one class. The last axis has the value, and then its slope by each unit normal noise."""

    values: Array  # (frequency, 1 + noise)
    green: Array  # (frequency,)
    floor: Array  # (frequency,): what the basis leaves, on top of that noise
    hartree: Array  # Σ_H
    scattering: Array  # W + Σ_H²
    mu: Array


class Dyson(NamedTuple):
    """Σ of one class. Along the last axis the measured value is followed by draws of its noise."""

    frequencies: Array
    values: Array  # (frequency, 1 + draw)
    errors: Array  # (frequency,): the error of Re Σ, plus i times that of Im Σ
    hartree: Array  # Σ_H
    weight: Array  # W
    mu: float
    kinetic_energy: float  # of the first site


class Fits(NamedTuple):
    frequencies: Array
    values: Array  # (class, frequency, 1 + draw)

    @property
    def weights(self) -> Array:
        """Z = 1/(1 − Im Σ(iω₀)/ω₀), as (class, 1 + draw)."""
        return 1 / (1 - self.values[:, 0].imag / self.frequencies[0])


def linearised_dyson(solution: Solution, kind: int, frequencies: Array) -> LinearDyson:
    """Σ = iω + μ − ε − Δ − 1/G."""
    basis, atoms = solution.problem.basis, solution.problem.atoms
    columns = np.c_[solution.values, solution.noise]
    green, hybridization = basis.at_frequencies(frequencies) @ solution.functions(columns)[:, kind]
    values = green / green[:, :1] ** 2 - hybridization + columns[-1]
    values[:, 0] += 1j * frequencies - atoms.levels[kind] - 2 / green[:, 0]
    floor = TRUNCATION / np.abs(green[:, 0]) * np.sqrt(frequencies / frequencies[0])
    names = "hartree", "scattering"
    hartree, scattering = (atoms.listed(name)[kind] @ columns[: atoms.scalars] for name in names)
    return LinearDyson(values, green[:, 0], floor, hartree, scattering, columns[-1])


def frequency_count(problem: Problem) -> int:
    """How many Matsubara frequencies a result has."""
    return int(np.clip(problem.basis.cutoff * problem.basis.beta / (2 * np.pi), *_FREQUENCIES))


def dyson_self_energy(solution: Solution, kind: int) -> Dyson:
    count = frequency_count(solution.problem)
    frequencies = (2 * np.arange(count) + 1) * np.pi / solution.problem.basis.beta
    linear = linearised_dyson(solution, kind, frequencies)
    values, floor = linear.values, linear.floor
    parts = values[:, 1:].real, values[:, 1:].imag
    real, imag = (np.linalg.norm(np.c_[part, floor], axis=1) for part in parts)

    # All classes draw the same normals, so that a mean over them has the right error.
    random = np.random.default_rng(0)
    normals = np.pad(_even_normals(random, len(solution.values))[::-1], [(0, 0), (1, 0)])
    draws = np.vstack([np.ones(1 + _DRAWS), normals])
    rounding = np.pad(random.standard_normal((count, _DRAWS, 2)) @ [1, 1j], [(0, 0), (1, 0)])
    hartree, scattering = np.array([linear.hartree, linear.scattering]) @ draws
    return Dyson(
        frequencies,
        values @ draws + floor[:, None] * rounding,
        real + 1j * imag,
        hartree,
        np.maximum(scattering - hartree**2, 0),
        float(solution.values[-1]),
        float(solution.values[KINETIC_ENERGY]),
    )


def common_draws() -> Array:
    """No noise, and then draws of a unit normal in the real and in the imaginary part."""
    return np.append(0, [1, 1j] @ _even_normals(np.random.default_rng(0), 2))


def _even_normals(random: np.random.Generator, count: int) -> Array:
    """As (mode, draw). Each `_DRAWS` modes have a covariance of exactly 1 over the draws."""
    blocks = random.standard_normal((-(-count // _DRAWS), _DRAWS, _DRAWS))
    return np.vstack(list(np.linalg.qr(blocks)[0]))[:count] * _DRAWS**0.5


# The last iteration and the result both ask for the fits.
_FITS: WeakKeyDictionary[Solution, Fits] = WeakKeyDictionary()


def fitted_self_energies(solution: Solution) -> Fits:
    if solution not in _FITS:
        dysons = [dyson_self_energy(solution, kind) for kind in range(len(solution.green))]
        fits = [causal_self_energy(solution.problem, dyson) for dyson in dysons]
        _FITS[solution] = Fits(dysons[0].frequencies, np.array(fits))
    return _FITS[solution]


def weight_error(solution: Solution) -> float:
    """The largest error of any class's Z."""
    return float(scatter(fitted_self_energies(solution).weights).max())


def scatter(draws: Array) -> Array:
    """The rms distance of the draws from the first entry of the last axis."""
    return np.mean((draws[..., 1:] - draws[..., :1]) ** 2, axis=-1) ** 0.5


def causal_self_energy(problem: Problem, dyson: Dyson) -> Array:
    """The fit, and then its draws, as (frequency, 1 + draw)."""
    count, weight = len(dyson.frequencies), dyson.weight[0]
    poles, powers, moments, moment_errors = _poles_and_moments(problem, dyson)
    kernel: Array = 1 / (1j * dyson.frequencies[:, None] - poles)  # (frequency, pole)
    if problem.atoms.hole_classes == tuple(range(len(problem.atoms.levels))):
        kernel = 1j * kernel.imag  # each class is its own hole, so a pole at ε has its twin at −ε
        powers[:1] = 0
    fitted = np.unique(np.geomspace(1, count, _FITTED_FREQUENCIES).round().astype(int)) - 1

    def rows(functions: Array, of_moments: Array) -> Array:
        """The rows of the fit: real parts, imaginary parts, and the moments of the poles."""
        return np.vstack([functions[fitted].real, functions[fitted].imag, of_moments])

    errors = rows(dyson.errors[:, None], moment_errors)
    normals = np.pad(np.random.default_rng(1).normal(size=(len(moments), _DRAWS)), [(0, 0), (1, 0)])
    relative_error = dyson.errors[0].imag / (abs(dyson.values[0, 0].imag) + 1e-100)
    trust = 1 + (_WEIGHT_OF_LOWEST - 1) / (1 + min(relative_error / _WELL_MEASURED, 100) ** 4)
    # One design serves all draws, if each is scaled to the measured W.
    scaled = (dyson.values - dyson.hartree) * weight / np.maximum(dyson.weight, weight / 2 + 1e-300)
    errors[len(fitted)] /= trust
    data = rows(scaled, moments + moment_errors * normals) / errors
    design = rows(weight * kernel, powers) / errors
    best = _probabilities(design, data[:, :1])
    # Noise may put the data beyond what p ≥ 0 allows. Draws about them would all give the same fit.
    redrawn = design @ best + data[:, 1:] - data[:, :1]
    kept = np.convolve(best[:, 0], np.ones(3), "same") > 0
    kept[::_THINNED] = kept[-1] = True
    fits = np.c_[kernel @ best, kernel[:, kept] @ _probabilities(design[:, kept], redrawn)]
    return dyson.hartree + dyson.weight * fits


def stored_poles(problem: Problem, point: Record) -> tuple[Array, Array, Array]:
    """The fit that a point holds: ε_k, and Σ_H and W p_k by listed spin and distinct orbital."""
    poles = _mesh_of_poles(problem, float(point["chemical_potential"]) - problem.atoms.origin)
    constant = np.ones((len(point["omega"]), 1)) * [1, -1]
    kernel = np.c_[constant, 1 / (1j * point["omega"][:, None] - poles)]
    design = np.vstack([kernel.real, kernel.imag])
    parts = [stored_function(problem.model, point, f"self_energy_{x}") for x in ("real", "imag")]
    found = np.apply_along_axis(lambda row: positive_fit(design, row)[0], 2, np.dstack(parts))
    return poles, found[..., 0] - found[..., 1], found[..., 2:]


def _has_known_moments(problem: Problem) -> bool:
    """The mean and the variance of the poles are known for one band with one class."""
    return problem.model.is_one_band and len(problem.atoms.levels) == 1


def _mesh_of_poles(problem: Problem, mu: float) -> Array:
    """Dense at the Fermi energy, on the scale of T, and among the atom's poles, on the band's."""
    model, T, margin = problem.model, problem.point.T, problem.spectral_margin
    first, last = np.subtract(problem.start.addition_energies, mu)
    e_folds = np.arcsinh(max(margin - first, last + margin) / T)
    half = T * np.sinh(np.linspace(0, e_folds, int(_POLES_PER_E_FOLD * e_folds) + 2))
    cold = np.concatenate([-half[:0:-1], half]).clip(first - margin, last + margin)
    if not _has_known_moments(problem):
        return np.union1d(cold, np.linspace(first - problem.width, last + problem.width, 65))
    centre = model.U * (1 - model.filling / 2) - mu
    return np.union1d(cold, centre + model.band.width * np.linspace(-2, 2, 17))


def _poles_and_moments(problem: Problem, dyson: Dyson) -> tuple[Array, Array, Array, Array]:
    """The mesh of poles, and what is known of them: powers @ p = moments, within their errors."""
    poles = _mesh_of_poles(problem, dyson.mu)
    if not _has_known_moments(problem):
        return poles, np.zeros((0, len(poles))), np.zeros((0, 1)), np.zeros((0, 1))
    # At high T one band's poles lie about the atom's only one, with the variance of three band
    # energies: two electrons and a hole. Correlated hopping shifts their mean by about `leeway`.
    n0, band = problem.model.filling / 2, problem.model.band
    centre = problem.point.U * (1 - n0) - dyson.mu
    leeway = abs(dyson.kinetic_energy) / (2 * n0 * (1 - n0)) + 1e-3 * band.width
    powers = np.array([poles - centre, (poles - centre) ** 2])
    return poles, powers, np.c_[[0, 3 * band.variance]], np.c_[[leeway, 2 * leeway * band.width]]


def _probabilities(design: Array, targets: Array) -> Array:
    """For each column t of `targets`, the p ≥ 0 with Σ p = 1 that brings design @ p closest to it.

    It is in proportion to the q ≥ 0 that minimises |design @ q − t Σ q|² + (1 − Σ q)².
    """
    matters = design.any(axis=1)  # particle–hole symmetry leaves half of the rows empty
    rows = np.vstack([design[matters], np.ones(design.shape[1])])
    found, last = [], np.eye(len(rows))[-1]
    for target in np.pad(targets[matters], [(0, 1), (0, 0)]).T:
        matrix = rows - target[:, None]
        norms = np.linalg.norm(matrix, axis=0)  # with equal ones, the search takes half the steps
        found.append(positive_fit(matrix / norms, last)[0] / norms)
    return np.transpose(found) / np.sum(found, axis=1)
