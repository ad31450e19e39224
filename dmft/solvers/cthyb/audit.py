"""A second opinion on cthyb's errors, from the embedded solver in the same bath.

Runs that all stay in one state agree with each other. So do runs that all miss a rare one, such as
a doubly occupied site in the cold, which cthyb sees only if it spans τ = 0. Their scatter then says
too little. The audit may widen an error, so that the loop samples on. It never changes a value.
"""

from dataclasses import replace

import numpy as np
from numpy.random import SeedSequence

from dmft.functions.basis import DISCRETISATION_ERROR
from dmft.point.impurity import Impurity, Measurement, MeasuringSolver, Probing, Solver
from dmft.point.site import KINETIC_ENERGY, Site

_FARTHEST = 3  # in joint errors
COMPARED = (
    "double_occupancy",
    "filling",
    "magnetization",
    "local_energy",
    "local_moment",
    "orbital_filling",
    "orbital_double_occupancy",
)


class Audited:
    """`solver`, with errors that cover any plain disagreement with `embedded`.

    The response is that of `embedded`. It steers the loop, and cannot move its fixed point.
    """

    def __init__(self, solver: MeasuringSolver, embedded: Solver) -> None:
        self.solver, self.embedded = solver, embedded
        self.max_effort, self.moments = solver.max_effort, embedded.moments
        self.spin_moments = embedded.spin_moments

    def measure(
        self, impurity: Impurity, effort: float, seed: SeedSequence, probing: Probing | None = None
    ) -> Measurement:
        measured = self.solver.measure(impurity, effort, seed)
        # Kept short: it is far the cheaper solver, and it runs on one core while the others wait.
        second = self.embedded.measure(impurity, 2 * effort**0.5, seed.spawn(1)[0], probing)
        return replace(widened(impurity.site, measured, second, _FARTHEST), moments=second.moments)


def widened(site: Site, measured: Measurement, second: Measurement, farthest: float) -> Measurement:
    """With errors that cover the `second` opinion, if that is more than `farthest` errors away."""
    measured = replace(measured, is_stuck=second.is_stuck)
    if not second.is_stuck and _distance(site, measured, second) <= farthest:
        return measured
    # A wrong share of one state moves every observable at once, G included.
    difference = measured.mean - second.mean
    added = np.outer(difference, difference) + second.is_stuck * second.covariance
    return replace(measured, covariance=measured.covariance + added)


def _distance(site: Site, first: Measurement, second: Measurement) -> float:
    """The largest difference in a reported quantity, over its joint error."""
    scalars = slice(site.scalars)
    weights = np.vstack([np.eye(site.scalars)[KINETIC_ENERGY], *map(site.weights, COMPARED)])
    covariance = (first.covariance + second.covariance)[scalars, scalars]
    variances = np.sum(weights @ covariance * weights, axis=1) + DISCRETISATION_ERROR**2
    return float(np.max(np.abs(weights @ (first.mean - second.mean)[scalars]) / variances**0.5))
