"""Which values in an overlay cannot be, even with their errors and their rounding."""

from functools import lru_cache

import numpy as np

from gutz.model.band import Band
from gutz.model.limits import exact_limits, violations
from gutz.model.point import Point
from gutzbench.config.overlay.cells import Measured

_SIGNIFICANCE = 4.0
# Noise that comes without an error bar. d is the one that is measured directly.
_NOISE, _NOISE_OF_D = 0.02, 1e-3


def impossibility(name: str, given: Measured, point: Point, band: Band, exact: bool) -> str:
    """Why the value cannot be, or nothing. `exact` judges it as we judge our own results."""
    value, slack = given.value, _SIGNIFICANCE * given.error + given.rounding
    if name == "energy":
        lowest, highest = _energy_limits(point, band)
        slack += _NOISE * band.width
    else:
        lowest, highest = map(float, exact_limits(point.delta)[name])
        slack += _NOISE_OF_D if name == "double_occupancy" else _NOISE
    outside = not lowest - slack <= value <= highest + slack
    if exact and name != "energy":
        sides = violations({name: value, f"{name}_err": given.error}, point.delta)[name]
        outside = any(sides.values())
    if not outside:
        return ""
    side = f"below {lowest:.4g}" if value < lowest else f"above {highest:.4g}"
    return f"{value:.6g} is impossible: at {point} it cannot be {side}"


def _energy_limits(point: Point, band: Band) -> tuple[float, float]:
    """Above the least E_kin plus the least U d, and below E at infinite temperature."""
    n, level = point.filling, point.filling * band.mean
    lowest = level + _fermi_sea(band, n) + point.U * max(point.delta, 0)
    return lowest, level + point.U * n**2 / 4


@lru_cache(maxsize=256)
def _fermi_sea(band: Band, filling: float) -> float:
    energies, weights = band.rule(np.array([band.bottom, band.fermi_energy(filling)]))
    return filling * float(weights @ energies)
