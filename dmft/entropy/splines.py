"""E(β) between the points, as a linear map of the data: (E(0), E′(0), E at each β)."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from gutz.model.arrays import Array

# From some β to E and dE/dβ at them, with the axes (2, β, datum).
Branch = Callable[[Array], Array]


def paramagnet(beta: Array, fitted: Array, knots: Array, width: float) -> Branch:
    """A cubic spline in β/(β + β₀), which is smooth at both ends. It starts on the high-T series.

    `fitted` says which of the `beta` it follows.
    """
    scale = 2 / width

    def position(b: Array) -> Array:
        return b / (b + scale)

    # One spline for each free number: E(0), E′(0), and E at each knot.
    unit = np.eye(len(knots) + 2)
    start = (1, scale * unit[1])
    splines = CubicSpline(
        position(np.append(0, knots)), np.delete(unit, 1, 0), 0, (start, "not-a-knot")
    )
    series = np.eye(len(beta) + 2)[:2]
    free = _fit(splines(position(beta[fitted])), series, beta, fitted)
    return lambda b: (
        np.array([splines(position(b)), np.c_[scale / (b + scale) ** 2] * splines(position(b), 1)])
        @ free
    )


def antiferromagnet(beta: Array, fitted: Array, knots: Array, warm: Branch, power: float) -> Branch:
    """A spline in −(T/T_N)^power. Its first knot is T_N, where it leaves `warm` with a kink."""

    def position(b: Array) -> Array:
        return -((knots[0] / b) ** power)

    splines = CubicSpline(position(knots), np.eye(len(knots)))
    free = _fit(splines(position(beta[fitted])), warm(knots[:1])[0], beta, fitted)
    return lambda b: (
        np.array([splines(position(b)), np.c_[-power * position(b) / b] * splines(position(b), 1)])
        @ free
    )


def _fit(at_data: Array, known: Array, beta: Array, fitted: Array) -> Array:
    """A spline's free numbers, as (number, datum). The first are `known`, and the rest fitted."""
    weights = np.minimum(beta[fitted], 1)[:, None]  # the tolerance on E grows with T above 1
    rest = np.eye(len(beta) + 2)[2:][fitted] - at_data[:, : len(known)] @ known
    return np.vstack([known, np.linalg.pinv(weights * at_data[:, len(known) :]) @ (weights * rest)])
