"""What a solver knows of a fixed point, in the form that every later analysis takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmft.point.problem import Problem
from gutz.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """The vector (the scalars, G[class, l], Δ[class, l], μ), and its covariance."""

    problem: Problem
    values: Array
    covariance: Array

    @property
    def green(self) -> Array:
        """G[class, l]."""
        return self.functions(self.values)[0]

    @cached_property
    def noise(self) -> Array:
        """The change of `values` with each independent unit normal, as (entry, normal)."""
        variances, directions = np.linalg.eigh(self.covariance)
        return directions * np.maximum(variances, 0) ** 0.5

    def functions(self, rows: Array) -> Array:
        """The part of `values` or `noise` that is G and Δ, as (G or Δ, class, l, ...)."""
        problem = self.problem
        return rows[problem.atoms.scalars : -1].reshape(2, -1, problem.basis.size, *rows.shape[1:])

    def combine(self, weights: Array, first: int = 0) -> tuple[Array, Array]:
        """Values and errors of the rows of `weights`, which apply from the entry `first` on."""
        part = slice(first, first + weights.shape[1])
        variances = np.sum(weights @ self.covariance[part, part] * weights, axis=1)
        return weights @ self.values[part], np.sqrt(np.maximum(variances, 0))
