"""Means and covariances from the consecutive bins of a Markov chain."""

import numpy as np

from dmft.point.impurity import Measurement
from gutz.model.arrays import Array

# Correlations are summed over a window. A short, the usual and a long one, as shares of the chain.
_WINDOWS = (1 / 256, 1 / 64, 1 / 16)
_REDUNDANT = 1e-6  # in variance, of a mixture of controls that each have 1
_PLAINLY_BIASED = 6  # in standard errors
_ALONE = 1e-9  # a bin whose leverage is this near 1 decides a slope by itself
# Beyond this leverage a bin is an outlier. Its correction may add this share to a variance at most.
_OUTLIER, _HARMLESS = 0.5, 0.1


def reweighted(sums: Array, weights: Array) -> Array:
    """A value for each bin. Their mean is Σ sums/Σ weights, and their scatter gives its error."""
    ratio = sums.sum(axis=0) / weights.sum()
    return ratio + (sums - np.outer(weights, ratio)) / weights.mean()


def chain_average(
    bins: Array, controls: Array | None = None, watched: int = 3, memory: float = 0
) -> Measurement:
    """Average the rows of `bins`, less the noise that the zero-mean `controls` explain.

    The covariance comes from averages over a sliding window. It has covered the autocorrelation if
    shorter and longer windows give the same for the first `watched` observables. If not, a slow
    mode such as a frozen moment is at work. Then the longest window is taken, and its growth over
    the one before is assumed to go on once more.

    `memory` is a share of the chain over which some observable is known to be correlated, though
    too weakly for one chain to show it. The window is at least that long.
    """
    if controls is not None:
        bins = _without_controls(bins, controls)
    mean = bins.mean(axis=0)
    sums = np.vstack([0 * mean, np.cumsum(bins - mean, axis=0)])
    covariances = [_covariance(sums, max(round(share * len(bins)), 1)) for share in _WINDOWS]
    short, usual, long = (each.diagonal()[:watched] + 1e-300 for each in covariances)
    # Chance alone scatters a variance by about the root of its window's share.
    growth = np.max([usual / short, long / short], axis=1)
    if np.all(growth < 1 + 3.5 * np.sqrt(_WINDOWS[1:])):
        window = round(min(memory, _WINDOWS[2]) * len(bins))
        is_covered = memory <= _WINDOWS[1]
        return Measurement(mean, covariances[1] if is_covered else _covariance(sums, window))
    return Measurement(mean, covariances[2] * max(np.max(long / usual), 1))


def _covariance(sums: Array, window: int) -> Array:
    """Of the mean, by overlapping batch means, from the running sums of the centred bins."""
    batches = sums[window:] - sums[:-window]
    return batches.T @ batches / (window * len(batches) * (len(sums) - 1 - window))


def _without_controls(bins: Array, controls: Array) -> Array:
    """Correct each bin with slopes fitted to all the others, so that no overfit hides noise.

    The other bins say little about one whose controls lie far out, as F does where a trace all but
    vanishes. If its correction adds noise, the controls that single it out are left out.
    """
    while True:
        design = np.column_stack([np.ones(len(bins)), _trusted(controls)])
        influence = np.linalg.solve(design.T @ design, design.T)
        leverage, coefficients = np.sum(design * influence.T, axis=1), influence @ bins
        residuals = (bins - design @ coefficients) / np.maximum(1 - leverage, _ALONE)[:, None]
        added = residuals**2 - (bins - bins.mean(axis=0)) ** 2
        is_harmed = (added > _HARMLESS * np.sum(residuals**2, axis=0)).any(axis=1)
        failed = (leverage > 1 - _ALONE) | ((leverage > _OUTLIER) & is_harmed)
        if not failed.any():
            return coefficients[0] + (1 - influence[0])[:, None] * residuals
        squares = (controls - controls.mean(axis=0)) ** 2
        concentration = squares[(leverage * failed).argmax()] / (squares.sum(axis=0) + 1e-300)
        controls = controls[:, concentration < concentration.max() / 2]


def _trusted(controls: Array) -> Array:
    """Uncorrelated mixtures of the controls, without those whose mean is plainly not zero.

    Such a one is balanced by an event too rare to have been seen, and would bring a bias.
    """
    scale = controls.std(axis=0)
    scaled = controls[:, scale > 0] / scale[scale > 0]
    variances, mixtures = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T)))
    mixed = scaled @ mixtures[:, variances > _REDUNDANT] / variances[variances > _REDUNDANT] ** 0.5
    return mixed[:, np.abs(mixed.mean(axis=0)) * len(mixed) ** 0.5 < _PLAINLY_BIASED]
