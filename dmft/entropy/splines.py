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
        return np.array([b / (b + scale), scale / (b + scale) ** 2])

    # One spline for each free number: E(0), E′(0), and E at each knot.
    unit, nodes = np.eye(len(knots) + 2), position(np.append(0, knots))[0]
    splines = CubicSpline(nodes, np.delete(unit, 1, 0), 0, ((1, scale * unit[1]), "not-a-knot"))
    return _fit(splines, position, np.eye(len(beta) + 2)[:2], beta, fitted)


def ordered_phase(beta: Array, fitted: Array, knots: Array, warm: Branch, power: float) -> Branch:
    """A spline in −(T/T_c)^power. Its first knot is T_c, where it leaves `warm` with a kink."""

    def position(b: Array) -> Array:
        return (knots[0] / b) ** power * np.array([-np.ones_like(b), power / b])

    splines = CubicSpline(position(knots)[0], np.eye(len(knots)))
    return _fit(splines, position, warm(knots[:1])[0], beta, fitted)


def _fit(
    splines: CubicSpline, position: Branch, known: Array, beta: Array, fitted: Array
) -> Branch:
    """The mixture of `splines` whose first coefficients are `known`, and whose others are fitted.

    `position` gives their variable x and dx/dβ at some β.
    """
    weights = np.minimum(beta[fitted], 1)[:, None]  # the tolerance on E grows with T above 1
    of_known, of_free = np.hsplit(splines(position(beta[fitted])[0]), [len(known)])
    rest = np.eye(len(beta) + 2)[2:][fitted] - of_known @ known
    mixture = np.vstack([known, np.linalg.pinv(weights * of_free) @ (weights * rest)])

    def branch(b: Array) -> Array:
        x, slope = position(b)
        return np.array([splines(x), slope[:, None] * splines(x, 1)]) @ mixture

    return branch
