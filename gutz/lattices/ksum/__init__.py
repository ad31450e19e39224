"""From a tight-binding Hamiltonian to the densities of states of its orbitals.

    ρ_m(ε) = ∫dk Σ_b |⟨m|k b⟩|² δ(ε − ε_b(k))

`points` gives H(k), and `spectra` its eigenvalues and weights. `histogram` adds them up until the
sum has converged, and `spline` makes a short curve of the result.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gutz.lattices.ksum.histogram import Histogram, converged_histogram
from gutz.lattices.ksum.spline import fitted_curve
from gutz.model.arrays import Array
from gutz.model.bands.linear_density import Curve
from gutz.model.crystal.hoppings import Hoppings

# Rounding moves a band by up to this many units of the last digit, as several hoppings add up.
_ROUNDED_DIGITS = 4
# Rounding never explains more than this share of the bandwidth.
_MOST_ROUNDING = 1e-4
# Two samples of one density differ by less than this many of their errors.
_SAME_WITHIN = 5.0
# A curve that is closer to the sum than this share of its error only follows the noise.
_FIT_WITHIN = 0.7
# A fit need not be closer to the sum than this, in states per spin.
_CLOSEST_FIT = 1.5e-5
# Waves with up to six periods across the band: the k sum has no noise there.
_PHASES = np.arange(1, 13) * np.pi
_WAVE_STEPS = 1000


class Projection(NamedTuple):
    curves: list[Curve]  # one for each class of equivalent orbitals, with a mean of zero
    classes: list[int]  # for each orbital, its place in `curves`
    points: int
    error: float  # estimated, of the states per spin below any energy


def projection(hoppings: Hoppings, picked: Sequence[int]) -> Projection:
    """The densities of states of the `picked` orbitals, within the whole Hamiltonian."""
    histogram = converged_histogram(hoppings, picked)
    below, edges = histogram.below, histogram.edges
    levels = hoppings.levels[list(picked)]
    firsts = first_equals(list(below), partial(_are_equal, histogram, hoppings.rounding))
    classes = np.unique(firsts, return_inverse=True)[1]
    curves, error = [], histogram.error
    for group in (classes == number for number in range(classes.max() + 1)):
        states = below[group].mean(axis=0)
        tolerance = max(_FIT_WITHIN * histogram.error, _CLOSEST_FIT)
        curve, misfit = fitted_curve(edges, states, tolerance)
        curve, error = curve.centred(), max(error, misfit)
        mirrored = 1 - np.interp(2 * levels[group].mean() - edges, edges, states)
        is_symmetric = _are_equal(histogram, hoppings.rounding, states, mirrored)
        curves.append(curve.symmetrised() if is_symmetric else curve)
    return Projection(curves, classes.tolist(), histogram.points, error)


def first_equals(items: Sequence[Any], are_equal: Callable[[Any, Any], bool]) -> list[int]:
    """For each item, the place of the first that it equals. That may be its own."""
    firsts: list[int] = []
    for place, item in enumerate(items):
        firsts.append(next((i for i in sorted({*firsts}) if are_equal(items[i], item)), place))
    return firsts


def _are_equal(histogram: Histogram, rounding: float, one: Array, other: Array) -> bool:
    """Whether two counts of states differ by no more than a shift that rounding explains.

    Energy by energy they need agree only within the noise of the sum. The test on their lowest
    Fourier components is sharper, as these have hardly any noise.
    """
    step = histogram.edges[1] - histogram.edges[0]
    inside = np.flatnonzero((np.maximum(one, other) > 0) & (np.minimum(one, other) < 1 - 1e-9))
    span = step * (len(inside) + 1)
    shift = max(min(_ROUNDED_DIGITS * rounding, _MOST_ROUNDING * span), 1.5 * step)
    noise = _SAME_WITHIN * max(histogram.error, _CLOSEST_FIT)
    reach = int(np.ceil(shift / step))
    padded = np.pad(other, reach, mode="edge")
    if np.maximum(padded[: -2 * reach] - one, one - padded[2 * reach :]).max() > noise:
        return False
    differences = np.vstack([one - other, histogram.noise])[:, inside]
    starts = np.arange(0, len(inside), len(inside) // _WAVE_STEPS + 1)
    waves = np.exp(1j * np.outer(inside[starts] * step / span, _PHASES))
    found, *wave_noise = np.abs(np.add.reduceat(differences, starts, axis=1) @ waves).max(axis=1)
    return bool(found <= shift / step + 2 * max(wave_noise))
