"""The temperature T_c at which a magnetic order sets in, from what a curve of points tells."""

import numpy as np

from gutz.model.arrays import Array

# A smaller m may be noise about zero. It lowers E by under 1e-4 band widths.
SMALLEST_MAGNETIZATION = 0.02
# m² ∝ 1 − (T/T_c)^p, with p from 3 at large U to 6 at small U. These two enclose that range.
_POWERS = np.array([6.5, 2.8])
# If m² falls by a smaller share between two points, it is too nearly saturated to extrapolate.
_SMALLEST_FALL = 0.02
# T_c stays this factor above an ordered point, or the slope between them would have no bound.
_CLEARANCE = 1.001


def critical_range(T: Array, m: Array, known: float, error: float) -> Array:
    """T_c, and one error below and above it. `T` descends, through both phases.

    Without a `known` value, T_c lies anywhere in the range that m allows.
    """
    first = int(np.argmax(m > 0))
    bounds = np.array([_CLEARANCE * T[first], max(T[first - 1], _CLEARANCE * T[first])])
    if np.isnan(known):
        lowest, highest = _extrapolated(T[first:], m[first:] ** 2, bounds).clip(*bounds)
        known, error = (lowest + highest) / 2, (highest - lowest) / 3**0.5 / 2
    return np.clip(known + error * np.array([0, -1, 1]), *bounds)


def _extrapolated(T: Array, squared: Array, otherwise: Array) -> Array:
    """Where m² vanishes for each of the powers, judged from the warmest point and a colder one."""
    fall = 1 - squared[0] / squared
    if not (usable := np.flatnonzero(fall > _SMALLEST_FALL)).size:
        return otherwise
    cold, share = T[usable[0]], fall[usable[0]]
    return (cold**_POWERS + (T[0] ** _POWERS - cold**_POWERS) / share) ** (1 / _POWERS)
