"""What a file's list of k points shows of its mesh. The points are given as (k, 3)."""

import numpy as np

from gutz.model.arrays import Array

# Coordinates that differ by less are one: in reciprocal vectors, and in the file's own unit.
_SAME_POINT, _SAME_COORDINATE = 1e-3, 2e-4
_PERIODS = (1, 2 * np.pi)


def grid_of(k: Array) -> Array | None:
    """As `FixedMesh.grid`, for points in reciprocal vectors, or 2π times that."""
    for period in _PERIODS:
        own = ((k - k[0]) / period + _SAME_POINT) % 1 - _SAME_POINT
        sides = _sides(own, _SAME_POINT)
        steps = np.rint(own * sides).astype(int)
        if np.prod(sides) == len(k) and np.abs(own - steps / sides).max() < _SAME_POINT:
            places = np.ravel_multi_index(tuple(steps.T), sides, "wrap")
            if len(np.unique(places)) == len(k):
                return places.argsort().reshape(sides)
    return None


def is_whole_mesh(k: Array) -> bool:
    """Unlike a path or a wedge, a whole mesh has a centre of inversion, in any coordinates.

    One that was folded into another zone has it once that is undone.
    """
    unfolded = np.array([k, *((k + _SAME_COORDINATE) % period for period in _PERIODS)])
    along = np.sort((unfolded - unfolded.mean(axis=1, keepdims=True)) @ np.sqrt([1, 2, 3]))
    return bool(np.abs(along + along[:, ::-1]).max(axis=1).min() <= 10 * _SAME_COORDINATE)


def opposite_points(k: Array) -> Array | None:
    """The place of −k, if the points are a whole mesh along their own axes, in any unit."""
    if np.prod(sides := _sides(k, _SAME_COORDINATE)) != len(k):
        return None
    steps = np.where(sides > 1, np.ptp(k, axis=0) / np.maximum(sides - 1, 1), np.inf)
    # In half steps, as a mesh may be shifted by one.
    halves = np.rint(2 * k / np.maximum(steps, _SAME_COORDINATE)).astype(int)
    own, wanted = (np.ravel_multi_index(tuple(h.T), 2 * sides, "wrap") for h in (halves, -halves))
    if not np.array_equal(np.sort(own), np.sort(wanted)):
        return None
    return own.argsort()[wanted.argsort().argsort()]


def _sides(k: Array, tolerance: float) -> Array:
    """How many distinct values each coordinate takes."""
    return (np.diff(np.sort(k, axis=0), axis=0) > tolerance).sum(axis=0) + 1
