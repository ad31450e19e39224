"""From Σ(iω) to Σ(ω + i0): the smoothest self-energy of a `Prior` that the data allow.

At each roughness, the most probable parameters x minimise χ² + |x|². The roughness with the highest
Bayesian evidence tells which form to take, what χ² can be reached, and how many parameters the data
fix. That fit still follows some of the noise. So the roughness is then lowered until χ² has grown
by up to 1.5 for each of those parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtri

from dmft.spectra.data import SelfEnergyData
from dmft.spectra.prior import Prior, Scales
from gutz.model.arrays import Array
from gutz.model.bands.linear_density import hilbert_kernel

_ROUGHNESSES = 0.02 * 2 ** (np.arange(18) / 2)
# In the logarithm of the evidence: the fall that ends the search over them, and the lead that the
# less likely form needs.
_PAST_THE_BEST, _DECISIVE = 2.0, 4.0
_HOT = 0.2  # T, in band widths
_SLACK, _MANY = 1.5, 10  # in χ² for each parameter. It shrinks if they are fewer than `_MANY`
_DRAWS, _SCATTER_OF_ROUGHNESS = 24, 0.35  # the latter is that of its logarithm between seeds
_MOST_STEPS, _CORRECTIONS, _LARGEST_PARAMETER = 40, 3, 1e6
_NO_SCATTERING = 1e-10  # W, in squared band widths
_BLOCK = 8  # of columns, in LAPACK

_Trial = tuple[Array, Array, Callable[[], Array]]  # parameters, and their `Prior.residuals`


class _Fit(NamedTuple):
    roughness: float
    parameters: Array
    misfit: float  # χ²
    evidence: float  # its logarithm
    fixed: float  # the number of parameters that the data fix


@dataclass(frozen=True)
class Continued:
    """The first fit is the result. The others are fits to the data with fresh noise added."""

    prior: Prior
    fits: list[_Fit]

    @property
    def misfit(self) -> float:
        """χ² for each datum."""
        return self.fits[0].misfit / len(self.prior.data.whitening) if self.fits else 0.0

    def __call__(self, omega: Array, *, drawn: bool = False) -> Array:
        """Σ(ω + i0), as (1 or draw, ω)."""
        if not self.fits:
            return np.full((_DRAWS if drawn else 1, len(omega)), self.prior.data.hartree + 0j)
        prior, fits, parts = self.prior, self.fits[1:] if drawn else self.fits[:1], []
        for z in np.array_split(omega + 1e-13j, len(omega) // 2000 + 1):  # to bound the memory
            kernel = hilbert_kernel(prior.knots, z)
            parts.append([prior.self_energy(x.parameters, x.roughness, z, kernel) for x in fits])
        values = np.hstack(parts)
        return values.real - 1j * np.abs(values.imag)  # rounding may have the wrong sign


def continued(data: SelfEnergyData, scales: Scales) -> Continued:
    priors = [Prior(data, scales, nested) for nested in (False, True)]
    if data.weight < _NO_SCATTERING * scales.width**2:
        return Continued(priors[0], [])
    paths = list(map(_path, priors))
    plain, nested = bests = [max(path, key=lambda fit: fit.evidence) for path in paths]
    # Only a cold metal's Σ has little to do with the isolated site's.
    is_cold_metal = not scales.gapped and _HOT * scales.width > scales.T
    form = int(nested.evidence > plain.evidence + (_DECISIVE if is_cold_metal else -_DECISIVE))
    prior, best = priors[form], bests[form]

    path = [fit for fit in paths[form][::-1] if fit.roughness <= best.roughness]
    # Where χ² shows that the errors are too small, the slack grows with it.
    slack = _SLACK * best.fixed * min(best.fixed / _MANY, 1)
    allowed = best.misfit + slack * max(best.misfit / len(data.whitening), 1)
    misfits, roughnesses = np.log([(fit.misfit + 1e-9, fit.roughness) for fit in path]).T
    roughness = np.exp(np.interp(np.log(allowed), np.maximum.accumulate(misfits), roughnesses))
    fit = _fitted(prior, roughness, path[np.abs(roughnesses - np.log(roughness)).argmin()])

    random = np.random.default_rng(0)
    # Another seed would also have ended at another roughness.
    others = roughness * np.exp(_SCATTER_OF_ROUGHNESS * random.standard_normal(_DRAWS))
    noises = random.standard_normal((_DRAWS, len(data.whitening)))
    draws = [_fitted(prior, r, fit, noise=x) for r, x in zip(others, noises, strict=True)]
    return Continued(prior, [fit, *draws])


def _path(prior: Prior) -> list[_Fit]:
    """Ever rougher fits, each from the one before, until the evidence has passed its peak."""
    fit = _Fit(_ROUGHNESSES[0], np.zeros(prior.size), np.inf, -np.inf, 0)
    for trust in (1e-4, 1e-3, 1e-2, 1e-1):
        fit = _fitted(prior, fit.roughness, fit, trust=trust)
    path: list[_Fit] = []
    for roughness in _ROUGHNESSES:
        path.append(fit := _fitted(prior, roughness, fit))
        if len(path) > 4 and fit.evidence < max(x.evidence for x in path) - _PAST_THE_BEST:
            break
    return path


def _fitted(
    prior: Prior, roughness: float, near: _Fit, *, trust: float = 1, noise: Array | float = 0
) -> _Fit:
    """By the Gauss–Newton method. With less `trust`, the errors count as that much larger."""

    def at(x: Array) -> _Trial:
        residuals, slopes = prior.residuals(x, roughness)
        return x, trust * (residuals + noise), slopes

    x = near.parameters.copy()
    x[: prior.steps] *= near.roughness / roughness
    x, r, slopes = at(x)
    for _ in range(_MOST_STEPS):
        # With the slopes S, the gain is Sᵀ(1 + SSᵀ)⁻¹, and 1 + SSᵀ = RᵀR. Forming SSᵀ would square
        # the condition number, so R is from the QR decomposition of 1 stacked on Sᵀ.
        S = trust * slopes()
        R = dtpqrt(0, _BLOCK, np.eye(len(r)), S.T)[0]
        inverse = dtrtri(R)[0]
        Q = S.T @ inverse
        gain = Q @ inverse.T
        step = gain @ (r + S @ x) - x
        change = S @ step
        if step @ step + change @ change < 1e-2 + 1e-4 * (r @ r):
            break
        if not (better := _line_search(at, x, r, step, change, gain)):
            break
        x, r, slopes = better
    evidence = -(r @ r + x @ x + np.log(R.diagonal() ** 2).sum()) / 2
    return _Fit(roughness, x, float(r @ r), evidence, np.sum(Q**2))


def _line_search(
    at: Callable[[Array], _Trial], x: Array, r: Array, step: Array, change: Array, gain: Array
) -> _Trial | None:
    """A lower χ² + |x|², along as much of the step as gives that.

    The valley is narrow and curved, so each try is led back to the residuals that it aimed at.
    """
    for length in 3.0 ** -np.arange(9):
        trial = x + length * step
        for _ in range(_CORRECTIONS):
            _, found, slopes = at(trial)
            if found @ found + trial @ trial < r @ r + x @ x:
                return trial, found, slopes
            trial = trial + gain @ (found - r + length * change)
            if np.abs(trial).max() > _LARGEST_PARAMETER:
                break
    return None
