"""The wells of a free energy F(V) that is known at a few volumes.

Near a Mott transition F(V) has two wells, with a kink or a concave part between them. One equation
of state through all points would miss the second well, and a spline may ring and invent one. So a
well is a point that lies below its neighbours, and interpolation only finds its bottom.

F is a cubic between two points, in the Eulerian strain x = −V^(−2/3). That makes it exact for the
third-order equation of Birch and Murnaghan. `volume` ascends, and is the last axis of `F`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from gutz.model.arrays import Array
from gutzbench.axes import FEWEST_VOLUMES

# Wells that are fewer steps apart may have no point between them that lies above both.
SMALLEST_JUMP = 2.5
# For `unseen_detail`. They are set on double wells, kinked and smooth, to cover the true V and T.
# With four to eight volumes, V then misses the truth by at most 1.4 errors in the rms.
_SHARE_OF_BEND, _GAIN_PER_VOLUME, _TIMES_MISFIT = 0.3, 3.0, 3.0
_TINY = np.finfo(float).tiny

# From the volumes and F to dF/dx at each of them.
Slopes = Callable[[Array, Array], Array]


class Wells(NamedTuple):
    """The bottom of the well at each point. A point that is in no well keeps its own V and F."""

    volume: Array
    depth: Array

    def lowest(self, among: slice = slice(None)) -> "Wells":
        index = self.depth[..., among].argmin(axis=-1, keepdims=True)
        return Wells(*(np.take_along_axis(x[..., among], index, -1)[..., 0] for x in self))


def local_slopes(volume: Array, F: Array) -> Array:
    """dF/dx at each point, from the cubic through it, its neighbours and one more point.

    That one is taken from the smoother side, so a kink spoils only the slopes next to it.
    """
    x = _strain(volume)
    step = np.diff(x)
    # Newton's divided differences.
    first = np.diff(F) / step
    second = np.diff(first) / (x[2:] - x[:-2])
    third = np.diff(second) / (x[3:] - x[:-3])
    # Van Albada's mean of the two sides leans to the smaller one.
    third = np.pad(third, [(0, 0)] * (F.ndim - 1) + [(1, 1)], mode="reflect")
    left, right = third[..., :-1], third[..., 1:]
    third = left * right * (left + right) / (left**2 + right**2 + _TINY)

    before, after = first[..., :-1], first[..., 1:]
    inner = before + step[:-1] * (second - third * step[1:])
    inner = inner.clip(np.minimum(before, after), np.maximum(before, after))
    start = first[..., :1] - step[0] * (second[..., :1] - third[..., :1] * (x[2] - x[0]))
    end = first[..., -1:] + step[-1] * (second[..., -1:] + third[..., -1:] * (x[-1] - x[-3]))
    return np.concatenate([start, inner, end], axis=-1)


def _spline_slopes(volume: Array, F: Array) -> Array:
    return CubicSpline(volume, F, axis=-1)(volume, 1) * 1.5 * volume ** (5 / 3)


def _parabola_slopes(volume: Array, F: Array) -> Array:
    return np.gradient(F, _strain(volume), axis=-1, edge_order=2)


# The error of the interpolation is the larger change by these two. One may agree by accident.
OTHER_SLOPES = (_spline_slopes, _parabola_slopes)


def unseen_detail(volume: Array, F: Array) -> Array:
    """How far F may stray from the interpolation, since a well can hide between few volumes.

    It is a share of the largest second difference, which falls quickly as volumes are added. It is
    less if one Birch-Murnaghan equation fits all points. That is no test of four, as it fits any.
    """
    x, spare = _strain(volume), len(volume) - FEWEST_VOLUMES
    bend = np.diff(x).mean() * np.abs(np.diff(np.diff(F) / np.diff(x))).max(axis=-1, keepdims=True)
    powers = np.vander(x / x.mean() - 1, FEWEST_VOLUMES)
    misfit = np.abs(F - F @ powers @ np.linalg.pinv(powers)).max(axis=-1, keepdims=True)
    unseen = _SHARE_OF_BEND * bend / _GAIN_PER_VOLUME**spare
    return np.minimum(unseen, _TIMES_MISFIT * misfit) if spare else unseen


def wells(volume: Array, F: Array, slopes: Slopes = local_slopes) -> Wells:
    """Where F still falls at an end of the range, its well has exactly the volume of that end."""
    x, slope, own = _strain(volume), slopes(volume, F), np.arange(len(volume))
    below, above = np.maximum(own - 1, 0), np.minimum(own + 1, own[-1])
    in_well = np.minimum(F[..., below], F[..., above]) >= F
    downhill = np.where(in_well, np.where(slope < 0, above, below), own)

    # On the way to that neighbour, F changes by a t + b t² + c t³, with t from 0 to 1.
    step, rise = x[downhill] - x, np.take_along_axis(F, downhill, -1) - F
    a, last = step * slope, step * np.take_along_axis(slope, downhill, -1)
    b, c = 3 * rise - 2 * a - last, a + last - 2 * rise
    t = -a / np.maximum(b + np.sqrt(np.maximum(b**2 - 3 * a * c, 0)), _TINY)
    return Wells(volume * (1 + t * step / x) ** -1.5, F + t * (a + t * (b + t * c)))


def falls_at_an_end(volume: Array, F: Array) -> Array:
    """Whether F falls outwards at the first or last volume, towards a well of unknown depth."""
    stays = wells(volume, F).volume[..., [0, -1]] == volume[[0, -1]]
    return np.asarray((stays & (F[..., [0, -1]] < F[..., [1, -2]])).any(axis=-1))


def barrier(volume: Array, F: Array, first: int, last: int) -> Array:
    """How far each point from `first` to `last` lies above the straight line between those two."""
    between = slice(first, last + 1)
    share = (volume[between] - volume[first]) / (volume[last] - volume[first])
    return F[..., between] - (1 - share) * F[..., [first]] - share * F[..., [last]]


def _strain(volume: Array) -> Array:
    return -(volume ** (-2 / 3))
