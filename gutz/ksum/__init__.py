"""From a tight-binding Hamiltonian to the densities of states of its orbitals.

    ρ_m(ε) = ∫dk Σ_b |⟨m|k b⟩|² δ(ε − ε_b(k))

`points` gives H(k), and `spectra` its eigenvalues and weights. `histogram` adds them up until the
sum has converged, and `spline` makes a short curve of the result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gutz.files.density.curves import Curve
from gutz.ksum.histogram import Histogram, converged_histogram, discrepancy
from gutz.ksum.spline import fitted_curve
from gutz.model.arrays import Array
from gutz.model.hoppings import Hoppings

# Rounding moves a band by up to this many units of the last digit, as several hoppings add up.
_ROUNDED_DIGITS = 4
# But never is more than this share of the bandwidth put down to it.
_MOST_ROUNDING = 1e-4
# Two samples of one density differ by less than this many of their errors.
_SAME_WITHIN = 3.0
# The curve need not follow the sum more closely than this, in states per spin.
_CLOSEST_FIT = 5e-6
# Waves with up to six periods across the band: the k sum has no noise there.
_PHASES = np.arange(1, 13) * np.pi


class Projection(NamedTuple):
    curves: list[Curve]  # one for each class of equivalent orbitals, with a mean of zero
    classes: list[int]  # for each orbital, its place in `curves`
    points: int
    error: float  # estimated, of the states per spin below any energy


def projection(hoppings: Hoppings, picked: Sequence[int]) -> Projection:
    """The densities of states of the `picked` orbitals, within the whole Hamiltonian."""
    histogram = converged_histogram(hoppings, picked)
    below, edges = histogram.below, histogram.edges
    levels = hoppings.on_site.real.diagonal()[list(picked)]
    members: list[list[int]] = []
    for orbital, states in enumerate(below):
        for group in members:
            if _are_equal(histogram, below[group[0]], states, hoppings.rounding):
                group.append(orbital)
                break
        else:
            members.append([orbital])
    curves = []
    for group in members:
        states = below[group].mean(axis=0)
        tolerance = max(histogram.error / len(group) ** 0.5, _CLOSEST_FIT)
        curve = fitted_curve(edges, states, tolerance).centred()
        mirrored = 1 - np.interp(2 * levels[group].mean() - edges, edges, states)
        is_symmetric = _are_equal(histogram, states, mirrored, hoppings.rounding)
        curves.append(curve.symmetrised() if is_symmetric else curve)
    classes = [next(i for i, g in enumerate(members) if m in g) for m in range(len(picked))]
    return Projection(curves, classes, histogram.points, histogram.error)


def _are_equal(histogram: Histogram, one: Array, other: Array, rounding: float) -> bool:
    """Whether two counts of states differ by no more than a shift that rounding explains.

    In detail that can be told only up to the noise of the sum. The long waves tell it sharply.
    """
    step = histogram.edges[1] - histogram.edges[0]
    inside = np.flatnonzero((np.maximum(one, other) > 0) & (np.minimum(one, other) < 1 - 1e-9))
    span = step * (len(inside) + 1)
    shift = max(min(_ROUNDED_DIGITS * rounding, _MOST_ROUNDING * span), 1.5 * step)
    noise = _SAME_WITHIN * max(histogram.error, _CLOSEST_FIT)
    if discrepancy(one, other, int(np.ceil(shift / step))).max() > noise:
        return False
    waves = np.exp(1j * np.outer(_PHASES, inside * step / span))
    wave_noise = np.abs(waves @ histogram.noise[:, inside].T).max() * step
    return bool(np.abs(waves @ (one - other)[inside]).max() * step <= shift + 2 * wave_noise)
