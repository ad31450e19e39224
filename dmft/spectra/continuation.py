"""From Σ(iω) to Σ(ω + i0): the smoothest self-energy of a `Prior` that the data allow.

At each stride, the most probable parameters x minimise χ² + |x|². The stride with the highest
Bayesian evidence tells which form to take, what χ² can be reached, and how many parameters the data
fix. That fit still follows some of the noise. So the stride is then shortened until χ² has grown
by up to 1.5 for each of those parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmft.spectra.evidence import SelfEnergyData
from dmft.spectra.prior import Prior, Scales
from gutz.model.arrays import Array
from gutz.model.bands.linear_density import hilbert_kernel

_STRIDES = 0.02 * 2 ** (np.arange(18) / 2)
_PAST_THE_BEST, _DECISIVE = 2.0, 4.0  # in the logarithm of the evidence
_HOT = 0.2  # in band widths
_SLACK, _MANY = 1.5, 10  # with fewer parameters than that, the slack shrinks
_DRAWS, _SCATTER_OF_STRIDE = 24, 0.35
_STEPS, _CORRECTIONS, _ABSURD = 40, 3, 1e6
_NO_SCATTERING = 1e-10  # W, in squared band widths


class _Fit(NamedTuple):
    stride: float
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
        fits, parts = self.fits[1:] if drawn else self.fits[:1], []
        for z in np.array_split(omega + 1e-13j, len(omega) // 2000 + 1):
            kernel = hilbert_kernel(self.prior.knots, z)
            parts.append([self.prior.self_energy(x.parameters, x.stride, z, kernel) for x in fits])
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

    path = [fit for fit in paths[form][::-1] if fit.stride <= best.stride]
    # Where χ² shows that the errors are too small, the slack grows with it.
    slack = _SLACK * best.fixed * min(best.fixed / _MANY, 1)
    allowed = best.misfit + slack * max(best.misfit / len(data.whitening), 1)
    logarithms = np.log([(fit.misfit + 1e-9, fit.stride) for fit in path]).T
    stride = np.exp(np.interp(np.log(allowed), np.maximum.accumulate(logarithms[0]), logarithms[1]))
    fit = _fitted(prior, stride, min(path, key=lambda fit: abs(np.log(fit.stride / stride))))

    random = np.random.default_rng(0)
    # Another seed would also have ended at another stride.
    strides = stride * np.exp(_SCATTER_OF_STRIDE * random.standard_normal(_DRAWS))
    noises = random.standard_normal((_DRAWS, len(data.whitening)))
    draws = [_fitted(prior, s, fit, noise=x) for s, x in zip(strides, noises, strict=True)]
    return Continued(prior, [fit, *draws])


def _path(prior: Prior) -> list[_Fit]:
    """Fits at growing strides, each from the one before, until the evidence has passed its peak."""
    fit = _Fit(_STRIDES[0], np.zeros(prior.size), np.inf, -np.inf, 0)
    for trust in (1e-4, 1e-3, 1e-2, 1e-1):
        fit = _fitted(prior, fit.stride, fit, trust=trust)
    path: list[_Fit] = []
    for stride in _STRIDES:
        path.append(fit := _fitted(prior, stride, fit))
        if len(path) > 4 and fit.evidence < max(x.evidence for x in path) - _PAST_THE_BEST:
            break
    return path


def _fitted(
    prior: Prior, stride: float, near: _Fit, *, trust: float = 1, noise: Array | float = 0
) -> _Fit:
    """By Gauss and Newton. With less `trust`, the errors count as that much larger."""
    x = near.parameters.copy()
    x[: prior.steps] *= near.stride / stride

    def residuals(parameters: Array) -> Array:
        return trust * (prior.residuals(parameters, stride) + noise)

    r = residuals(x)
    for _ in range(_STEPS):
        slopes = trust * prior.slopes(x, stride)
        # With the slopes S, the gain is Sᵀ(1 + SSᵀ)⁻¹. Here 1 + SSᵀ = RᵀR, and Q ends in R⁻¹.
        Q, R = np.linalg.qr(np.vstack([slopes.T, np.eye(len(r))]))
        gain = Q[: len(x)] @ Q[len(x) :].T
        step = gain @ (r + slopes @ x) - x
        change = slopes @ step
        if step @ step + change @ change < 1e-2 + 1e-4 * (r @ r):
            break
        if (better := _stepped(residuals, x, r, step, change, gain)) is None:
            break
        x, r = better
    evidence = -(r @ r + x @ x + np.log(R.diagonal() ** 2).sum()) / 2
    return _Fit(stride, x, float(r @ r), evidence, np.sum(Q[: len(x)] ** 2))


def _stepped(
    residuals: Callable[[Array], Array], x: Array, r: Array, step: Array, change: Array, gain: Array
) -> tuple[Array, Array] | None:
    """Parameters and residuals with a lower χ² + |x|², along as much of the step as gives that.

    The valley is narrow and curved, so each try is led back to the residuals that it aimed at.
    """
    for length in 3.0 ** -np.arange(9):
        trial = x + length * step
        for _ in range(_CORRECTIONS):
            found = residuals(trial)
            if found @ found + trial @ trial < r @ r + x @ x:
                return trial, found
            trial = trial + gain @ (found - r + length * change)
            if np.abs(trial).max() > _ABSURD:
                break
    return None
