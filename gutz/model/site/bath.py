"""A bath of a few levels, fitted to a hybridization function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from gutz.model.arrays import Array

_RUNAWAY = 1e50  # far beyond any level or coupling, and far from overflow
_IDLE = 1e-5  # a combination of parameters with less relative effect on Δ is left alone


@dataclass(frozen=True)
class Bath:
    """Δ(iω) = Σ_l V_l²/(iω − ε_l), with the `levels` ε and the `couplings` V."""

    levels: Array
    couplings: Array

    def hybridization(self, frequencies: Array) -> Array:
        return 1 / (1j * frequencies[:, None] - self.levels) @ self.couplings**2

    def mirrored(self) -> Bath:
        """With particles and holes exchanged."""
        return Bath(-self.levels, self.couplings)


class BathFitter:
    """Least squares on Matsubara frequencies, weighted by 1/ω to favour the low ones."""

    def __init__(
        self, frequencies: Array, size: int, symmetric: bool, reach: float, tolerance: float = 1e-12
    ) -> None:
        self._frequencies, self._reach, self._tolerance = frequencies, reach, tolerance
        # A symmetric bath cannot be shifted, so shifted starts would be the same.
        self._offsets = (0,) if symmetric else (-0.4, 0, 0.4)
        self._weights = np.sqrt(np.gradient(frequencies) / frequencies)
        # The free parameters map linearly onto levels and couplings.
        self._to_levels = self._to_couplings = identity = np.eye(size)
        if symmetric:
            self._to_levels = (identity - identity[::-1])[:, : size // 2]
            self._to_couplings = np.maximum(identity, identity[::-1])[:, : (size + 1) // 2]

    def fresh_fit(self, target: Array) -> Bath:
        """The best fit from several starts."""
        size, tail = len(self._to_levels), 1j * self._frequencies[-1] * target[-1]
        couplings = np.full(size, abs(tail / size) ** 0.5)
        spread = np.linspace(-1, 1, size)
        starts = [
            Bath(self._reach * scale * (np.sign(spread) * abs(spread) ** power + offset), couplings)
            for scale in (0.1, 0.35)
            for power in (1, 3)
            for offset in self._offsets
        ]
        return min(
            (self.fit(target, start) for start in starts), key=lambda b: self.cost(target, b)
        )

    def cost(self, target: Array, bath: Bath) -> float:
        return float(np.linalg.norm(self._residual(target, bath)))

    def fit(self, target: Array, start: Bath) -> Bath:
        count = self._to_levels.shape[1]

        def unpack(parameters: Array) -> Bath:
            return Bath(
                self._to_levels @ parameters[:count], self._to_couplings @ parameters[count:]
            )

        def residual(parameters: Array) -> Array:
            # A step along an unused level has no bound. A large residual gets it rejected.
            if not np.abs(parameters).max() < _RUNAWAY:
                return np.full(2 * len(target), _RUNAWAY)
            return self._residual(target, unpack(parameters))

        def jacobian(parameters: Array) -> Array:
            return self._slopes(unpack(parameters))

        first = np.append(
            np.linalg.pinv(self._to_levels) @ start.levels,
            np.linalg.pinv(self._to_couplings) @ start.couplings,
        )
        # The full output spares a warning if the steps run out. Its covariance may overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            best, *_ = leastsq(
                residual,
                first,
                Dfun=jacobian,
                full_output=True,
                ftol=self._tolerance,
                xtol=self._tolerance,
                gtol=1e-8,
                maxfev=300,
                diag=np.ones(len(first)),
            )
        return unpack(best)

    def nudged(self, bath: Bath, change: Array) -> Bath:
        """What a small `change` of the target makes of a fitted bath, to first order."""
        wanted = self._residual(bath.hybridization(self._frequencies) - change, bath)
        step = np.linalg.lstsq(self._slopes(bath), wanted, rcond=_IDLE)[0]
        levels, couplings = np.split(step, [self._to_levels.shape[1]])
        return Bath(
            bath.levels + self._to_levels @ levels, bath.couplings + self._to_couplings @ couplings
        )

    def _slopes(self, bath: Bath) -> Array:
        """The Jacobian of the residual, with respect to the free parameters."""
        amplitude = bath.couplings / (1j * self._frequencies[:, None] - bath.levels)
        slopes = np.hstack([amplitude**2 @ self._to_levels, 2 * amplitude @ self._to_couplings])
        slopes *= self._weights[:, None]
        return np.vstack([slopes.real, slopes.imag])

    def _residual(self, target: Array, bath: Bath) -> Array:
        difference = self._weights * (bath.hybridization(self._frequencies) - target)
        return np.concatenate([difference.real, difference.imag])
