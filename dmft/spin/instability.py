"""Against which order a paramagnet is least stable."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from dmft.point.problem import Problem
from dmft.spin.channel import Channel
from dmft.spin.vertex import Paramagnet
from gutz.model.arrays import Array
from gutz.model.pattern import in_words

_STEPS = (1 / 8, 1 / 16, 1 / 32)  # in q, of the climb from the best point of a grid of quarters
_GAIN = 1e-3  # in λ. A smaller one may be the error of a rough k sum
_CLEARLY = 1.05  # another order is a rival if its λ is larger by this factor
_NO_MOMENT = 0.05  # of the largest one
# An outlier is so many times further below the median than any estimate is above it. That scatter
# counts as at least this share of the median.
_OUTLYING, _LEAST_SCATTER = 5, 0.01


class Stability(NamedTuple):
    """Of a paramagnet against one order."""

    eigenvalue: float  # λ
    margin: float  # the distance from 1 at which it decides the phase
    rival: Callable[[], str]  # an order that grows clearly faster, in words, or nothing


def against_order(problem: Problem, estimates: Paramagnet) -> Stability:
    """For the order that the problem allows. The margin is left to the caller."""
    model, cell, channel = problem.model, problem.model.cell, Channel(problem.paramagnet, estimates)
    classes = np.take(model.lattice.orbital_classes, cell.copy_of)
    pattern = np.eye(classes.max() + 1)[classes] * np.take(model.spins, cell.site_of - 1)[:, None]
    pattern /= np.linalg.norm(pattern, axis=0)
    eigenvalue = without_outlier(channel.at(np.array(model.wavevector), pattern).eigenvalue)
    return Stability(eigenvalue, np.inf, partial(_rival, channel, eigenvalue))


def without_outlier(eigenvalues: Array) -> float:
    """λ from the best estimate, unless one nearly singular configuration has made that mode.

    The estimate that leaves the configuration out then lacks the mode, and lies far below the rest.
    """
    median, least = np.median(eigenvalues), eigenvalues.min()
    scatter = max(eigenvalues.max() - median, _LEAST_SCATTER * abs(median))
    return float(least if median - least > _OUTLYING * scatter else eigenvalues[0])


def _rival(channel: Channel, eigenvalue: float) -> str:
    response = channel.at(q := leading_wavevector(channel))
    if without_outlier(response.eigenvalue) < max(1, _CLEARLY * eigenvalue):
        return ""
    signs = site_signs(q, response.moments)
    return f"the wave vector {in_words(tuple(q))}" + (f" with the spins {signs}" if signs else "")


def site_signs(q: Array, moments: Array) -> str:
    """Such as "1 -1", if there are several sites, and their moments differ by signs alone."""
    if len(moments) == 1 or np.any(2 * q % 1):
        return ""
    has_moment = np.abs(moments) > _NO_MOMENT * np.abs(moments).max()
    signs = np.sign((moments / moments[has_moment.argmax()]).real) * has_moment
    return " ".join(str(int(sign)) for sign in signs)


def leading_wavevector(channel: Channel) -> Array:
    """Where λ is largest, to 1/32. A peak that is narrower than a quarter may be missed."""
    bubbles = channel.bubbles
    eigenvalue = cache(lambda q: channel.rough_eigenvalue(np.array(q)))

    def best_of(best: Array, others: list[Array]) -> Array:
        """Of equal ones the first, so that a simple wave vector stays."""
        for other in others:
            if eigenvalue(_folded(other)) > eigenvalue(_folded(best)) + _GAIN:
                best = other
        return best

    quarters = [bubbles.nearest(np.array(q)) for q in product((0, 0.25, 0.5, 0.75), repeat=3)]
    best = best_of(np.zeros(3), [*bubbles.simple, *quarters])
    for step in _STEPS:
        moves, start = step * np.vstack([np.eye(3), -np.eye(3)]), None
        while best is not start:
            start = best
            best = best_of(start, [bubbles.nearest(start + move) for move in moves])
    return np.array(_folded(best))


def _folded(q: Array) -> tuple[float, ...]:
    """q and −q have the same λ. This is one of them, with entries above −½ and up to ½."""
    return max(tuple((0.5 - (0.5 - each) % 1).round(12).tolist()) for each in (q, -q))
