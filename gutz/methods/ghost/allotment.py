"""Starts that share a class's poles in another way between the two sides of the Fermi level.

In a cold root the quadratic embedding is half full: it has B levels below zero. So the more of the
Λ lie below, the fewer of the e do. An iteration can hardly take a pole across. If it starts with
the wrong count, it sends a pole to infinity or leaves one unused.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from gutz.methods.ghost.equations import Equations
from gutz.model.arrays import Array, fermi

_SPLIT = np.array([0.75, 1.33])  # a pole is split into two, at these multiples of its energy


def balanced(equations: Equations, unknowns: Array) -> Iterator[Array]:
    """The start itself, and then two ways to make its classes half full, unless they are."""
    yield unknowns
    poles, rest = np.split(unknowns, [-equations.classes.own_spins])
    # The axes are (class, quasiparticles or bath, amplitude or level, orbital).
    poles = poles.reshape(-1, 2, 2, equations.B)
    excess = [round(_electrons(own, equations.point.T) - equations.B) for own in poles]
    if not any(excess) or equations.classes.is_own_hole:
        return
    for end in range(2):
        moved = poles.copy()
        for own, side in zip(moved, np.sign(excess), strict=True):
            if side and not _move(own[end], side):
                _move(own[1 - end], side)
        yield np.append(moved, rest)


def _electrons(poles: Array, T: float) -> float:
    (R, levels), (V, bath) = poles
    h = np.block([[np.diag(levels), np.outer(R, V)], [np.outer(V, R), np.diag(bath)]])
    return float(fermi(np.linalg.eigvalsh(h) / T).sum())


def _move(poles: Array, side: int) -> bool:
    """Take a pole to this `side` of zero, in place, if it leaves another behind.

    The two that are missed least are merged, and the weightiest on the new side is split.
    """
    weights, levels = poles[0] ** 2, poles[1].copy()
    leaving, there = np.flatnonzero(side * levels < 0), np.flatnonzero(side * levels > 0)
    if len(leaving) < 2:
        return False
    pairs = map(list, combinations(leaving, 2))
    pair = min(
        pairs, key=lambda x: np.ptp(np.log(abs(levels[x]))) ** 2 / np.sum(1 / (weights[x] + 1e-20))
    )
    merged = np.average(levels[pair], weights=weights[pair] + 1e-20)
    weights[pair[0]], levels[pair[0]] = weights[pair].sum(), merged
    if len(there):
        split = [there[weights[there].argmax()], pair[1]]
        weights[split], levels[split] = weights[split[0]] / 2, levels[split[0]] * _SPLIT
    else:
        weights[pair[1]], levels[pair[1]] = weights.sum() / 100, -merged
    poles[:] = np.sqrt(weights), levels
    return True
