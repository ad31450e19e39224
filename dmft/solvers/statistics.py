"""Means and covariances from the consecutive blocks of a Markov chain."""

import numpy as np

from dmft.point.impurity import Measurement
from gutz.model.arrays import Array

_FEWEST_BLOCKS = 32


def reweighted(sums: Array, weights: Array) -> Array:
    """Block values whose mean is Σ sums/Σ weights and whose scatter gives that ratio's error."""
    ratio = sums.sum(axis=0) / weights.sum()
    return ratio + (sums - np.outer(weights, ratio)) / weights.mean()


def block_average(blocks: Array, controls: Array | None = None) -> Measurement:
    """Average the rows of `blocks`, less the noise that the zero-mean `controls` explain.

    Blocks that are still correlated are merged, so the covariance covers the autocorrelation.
    """
    if controls is not None:
        blocks = _without_controls(blocks, controls)
    while len(blocks) >= 2 * _FEWEST_BLOCKS and _correlated(blocks):
        blocks = blocks[: len(blocks) // 2 * 2].reshape(-1, 2, blocks.shape[1]).mean(axis=1)
    return Measurement(blocks.mean(axis=0), np.cov(blocks.T) / len(blocks))


def _without_controls(blocks: Array, controls: Array) -> Array:
    """Correct each block with slopes fitted to all the others, so that no overfit hides noise."""
    scale = controls.std(axis=0)
    design = np.column_stack([np.ones(len(blocks)), controls[:, scale > 0] / scale[scale > 0]])
    ridge = np.diag([0, *[1e-6 * len(blocks)] * (design.shape[1] - 1)])
    influence = np.linalg.solve(design.T @ design + ridge, design.T)
    coefficients = influence @ blocks
    leverage = np.sum(design * influence.T, axis=1)
    left_out_residuals = (blocks - design @ coefficients) / (1 - leverage)[:, None]
    return coefficients[0] + (1 - influence[0])[:, None] * left_out_residuals


def _correlated(blocks: Array) -> bool:
    """Whether neighbouring blocks agree more than chance allows, in any leading observable."""
    centred = (blocks - blocks.mean(axis=0))[:, :6]
    lagged = np.sum(centred[1:] * centred[:-1], axis=0)
    return bool(np.any(lagged > 2.5 * np.sum(centred**2, axis=0) / len(blocks) ** 0.5))
