"""Σ(iω) that is causal and has its exact tail, from the noisy one that Dyson's equation gives.

With n₀ = n/2, every self-energy of the model is

    Σ(iω) = U n₀ + U² n₀(1 − n₀) Σ_k p_k/(iω − ε_k),    p_k ≥ 0,    Σ_k p_k = 1.

At high T, or high ω, the second term is smaller than the noise of iω + μ − Δ − 1/G. So the weights
p on a fixed mesh of poles are fitted to that, each frequency counting by its error. The fit is not
linear, so its errors come from repeating it on data that are drawn from their covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.point.problem import Problem
from gutz.model.arrays import Array

_DRAWS = 64  # gives an error bar to 9 %
_POLES_PER_E_FOLD = 10
_FITTED_FREQUENCIES = 20  # spaced geometrically: neighbours at high ω tell the same
# The weight of the row that holds Σ p_k = 1, over that of the best-known frequency.
_SUM_RULE_WEIGHT = 1e3


@dataclass(frozen=True)
class NoisyFunction:
    """Complex `values` over `frequencies`. An error holds that of each part in that part."""

    frequencies: Array
    values: Array
    modes: Array  # (frequency, mode): the noise is modes @ independent unit normals
    floor: Array  # what the basis's cut-off leaves, in either part

    @property
    def errors(self) -> Array:
        real, imag = (np.linalg.norm(part, axis=1) for part in (self.modes.real, self.modes.imag))
        return np.hypot(real, self.floor) + 1j * np.hypot(imag, self.floor)


def causal_self_energy(
    problem: Problem, dyson: NoisyFunction, mu: float, kinetic_energy: float
) -> tuple[Array, Array]:
    """Σ and its errors on the frequencies of `dyson`. μ and E_kin are those of the centred band."""
    U, n0 = problem.point.U, problem.point.filling / 2
    hartree, weight = U * n0, U**2 * n0 * (1 - n0)
    # At high T the poles lie about the atom's, with the variance of three band energies: two
    # electrons and a hole. Correlated hopping shifts their mean by at most about `leeway`.
    centre, band = U * (1 - n0) - mu, problem.band
    leeway = abs(kinetic_energy) / (2 * n0 * (1 - n0)) + 1e-3 * band.width
    moments = np.array([[0], [3 * band.variance]])
    moment_errors = np.array([[leeway], [2 * leeway * band.width]])
    poles = _pole_mesh(problem, mu, centre)
    kernel: Array = weight / (1j * dyson.frequencies[:, None] - poles)  # (frequency, pole)
    if problem.symmetric:
        kernel = 1j * kernel.imag  # each pole shares its weight with its mirror image

    count = len(dyson.frequencies)
    fitted = np.unique(np.geomspace(1, count, _FITTED_FREQUENCIES).round().astype(int)) - 1

    def rows(functions: Array, of_moments: Array) -> Array:
        """The rows of the fit: real parts, imaginary parts, and the two moments of the poles."""
        return np.vstack([functions[fitted].real, functions[fitted].imag, of_moments])

    random = np.random.default_rng(0)
    noise: Array = dyson.modes @ random.standard_normal((dyson.modes.shape[1], _DRAWS))
    real, imag = random.standard_normal((2, count, _DRAWS))
    noise = noise + dyson.floor[:, None] * (real + 1j * imag)
    errors = rows(dyson.errors[:, None], moment_errors)
    powers = np.array([(poles - centre) * (not problem.symmetric), (poles - centre) ** 2])
    design = rows(kernel, powers) / errors
    data = rows(dyson.values[:, None] - hartree, moments) / errors
    drawn = data + rows(noise, moment_errors * random.standard_normal((2, _DRAWS))) / errors

    fits = kernel @ _probabilities(design, np.hstack([data, drawn]))  # (frequency, fit)
    scatter = fits[:, 1:] - fits[:, :1]
    rounding = DISCRETISATION_ERROR * (np.abs(fits[:, 0]) + DISCRETISATION_ERROR)
    real, imag = (np.mean(part**2, axis=1) ** 0.5 for part in (scatter.real, scatter.imag))
    return hartree + fits[:, 0], np.hypot(real, rounding) + 1j * np.hypot(imag, rounding)


def _pole_mesh(problem: Problem, mu: float, centre: float) -> Array:
    """Dense at the Fermi energy, on the scale of T, and at the atom's pole, on that of the band."""
    point, margin = problem.point, problem.spectral_margin
    lowest, highest = -mu - margin, point.U - mu + margin
    e_folds = np.arcsinh(max(-lowest, highest) / point.T)
    half = point.T * np.sinh(np.linspace(0, e_folds, int(_POLES_PER_E_FOLD * e_folds) + 2))
    cold = np.concatenate([-half[:0:-1], half]).clip(lowest, highest)
    return np.union1d(cold, centre + problem.band.width * np.linspace(-2, 2, 17))


def _probabilities(design: Array, targets: Array) -> Array:
    """For each column of `targets`, the p ≥ 0 with Σ p = 1 that brings design @ p closest to it."""
    stiffness = _SUM_RULE_WEIGHT * max(np.abs(design).max(), 1)
    design = np.vstack([design, np.full(design.shape[1], stiffness)])
    steps = 100 * design.shape[1]
    found = [nnls(design, np.append(target, stiffness), maxiter=steps)[0] for target in targets.T]
    return np.transpose(found) / np.sum(found, axis=1)
