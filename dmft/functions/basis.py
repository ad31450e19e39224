"""A compact basis for fermionic functions of imaginary time.

It is the intermediate representation (Shinaoka et al., Phys. Rev. B 96, 035147): the left singular
vectors u_l(τ) of the kernel e^(−ωτ)/(1 + e^(−βω)). A function with its spectrum in |ω| < cutoff has
coefficients that fall like the singular values, so 10 to 40 numbers stand for G or Δ. Projecting
on it is linear, so it filters Monte Carlo noise without biasing it.

The sparse-ir package builds the same basis to full precision, in longer than most DMFT jobs take.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from gutz.model.arrays import Array, gauss_panels

_SMALLEST_SINGULAR_VALUE = 1e-6
# What that cut-off and the τ mesh leave, relative to a quantity's scale.
DISCRETISATION_ERROR = 1e-6
TRUNCATION = 3e-6  # relative error that the basis leaves in G(iω)
_DENSE_FREQUENCIES = 24


def fermion_kernel(times: Array, energies: Array, beta: float) -> Array:
    """K = e^(−ωτ)/(1 + e^(−βω)) as (time, energy), with which G(τ) = −∫dω K A(ω)."""
    return np.exp(-np.outer(times, energies) - np.logaddexp(0, -beta * energies))


def positive_fit(design: Array, target: Array) -> tuple[Array, float]:
    """The x ≥ 0 that brings design @ x closest to `target`, and the squared distance.

    Kernels like K are so ill-conditioned that the search needs many more steps than usual.
    """
    weights, distance = nnls(design, target, maxiter=100 * design.shape[1])
    return weights, float(distance**2)


class Basis:
    """Orthonormal on (0, β), with u_l(β − τ) = (−1)^l u_l(τ)."""

    def __init__(self, beta: float, cutoff: float) -> None:
        self.beta = float(beta)
        self.cutoff = max(cutoff, 2 / beta)
        octaves = int(np.log2(beta * self.cutoff)) + 1
        edges = np.append(0, 2.0 ** np.arange(-octaves, 1))
        times, time_weights = gauss_panels(edges * beta / 2, 10)
        energies, energy_weights = gauss_panels(edges * self.cutoff, 10)
        self._poles = np.concatenate([energies, -energies])
        kernel = np.sqrt(2 * time_weights)[:, None] * fermion_kernel(times, self._poles, self.beta)

        # Even and odd functions are found apart, so that their parity is exact.
        residues, values = [], []
        for parity in (1, -1):
            fold = np.vstack([np.diag(energy_weights**0.5), np.diag(parity * energy_weights**0.5)])
            _, singular, right = np.linalg.svd(kernel @ fold / 2**0.5, full_matrices=False)
            residues.append(fold @ right.T / 2**0.5 / np.maximum(singular, 1e-100))
            values.append(singular)
        interleaved = np.stack(values, axis=1).ravel()
        self.size = int(np.sum(interleaved > _SMALLEST_SINGULAR_VALUE * interleaved[0]))
        self._residues = np.stack(residues, axis=2).reshape(len(self._poles), -1)[:, : self.size]
        self._residues *= np.sign(self.at_times(np.zeros(1))[0])
        self.singular_values = interleaved[: self.size]
        self.parity = (-1.0) ** np.arange(self.size)

    def at_times(self, times: Array) -> Array:
        """u_l(τ), as (time, l)."""
        return self._sum_poles(times, self._residues)

    @cached_property
    def ends(self) -> Array:
        """u_l(0) and u_l(β)."""
        return self.at_times(np.array([0, self.beta]))

    @cached_property
    def middle(self) -> Array:
        """u_l(β/2)."""
        return self.at_times(np.array([self.beta / 2]))[0]

    def _sum_poles(self, times: Array, residues: Array) -> Array:
        pieces = np.array_split(times, len(times) // 4096 + 1)  # to bound the memory at low T
        return np.vstack([fermion_kernel(x, self._poles, self.beta) @ residues for x in pieces])

    def project(self, function: Callable[[Array], Array]) -> Array:
        """The coefficients of a function of τ."""
        half = self.beta * 2.0 ** -np.arange(1, np.log2(self.beta * self.cutoff) + 1)
        times, weights = gauss_panels(np.unique([0, *half, *(self.beta - half), self.beta]), 10)
        return (weights * function(times)) @ self.at_times(times)

    def at_frequencies(self, frequencies: Array) -> Array:
        """∫ e^(iωτ) u_l(τ) dτ at Matsubara frequencies, as (frequency, l)."""
        return 1 / (self._poles - 1j * frequencies[:, None]) @ self._residues

    @cached_property
    def table(self) -> Array:
        """Values on a uniform mesh whose linear interpolation is right on average.

        Chords lie above a convex function. Lowering the nodes to make up for it leaves a mesh error
        of fourth order, in place of second, in anything integrated over τ.
        """
        intervals = int(4 * self.beta * self.cutoff) + 64
        half_step = self._poles * self.beta / intervals / 2
        correction = (half_step / np.sinh(half_step)) ** 2
        mesh = np.linspace(0, self.beta, intervals + 1)
        return self._sum_poles(mesh, correction[:, None] * self._residues)

    def nearest_causal(self, coefficients: Array, shift: float = 0.0) -> Array:
        """The closest function f that has a positive spectrum, as G and Δ do, at iω + `shift`."""
        levels = self._single_levels
        weights = positive_fit(levels, coefficients)[0]
        return (self._levels_at(self._poles - shift) if shift else levels) @ weights

    @cached_property
    def _single_levels(self) -> Array:
        return self._levels_at(self._poles)

    def _levels_at(self, energies: Array) -> Array:
        return self.fit(1 / (1j * self.frequencies[:, None] - energies))

    @cached_property
    def frequencies(self) -> Array:
        """Enough Matsubara frequencies to pin down every coefficient."""
        highest = max(10 * self.beta * self.cutoff, 10 * _DENSE_FREQUENCIES)
        sparse = np.geomspace(_DENSE_FREQUENCIES, highest, int(8 * np.log(highest))).round()
        indices = np.union1d(np.arange(_DENSE_FREQUENCIES), sparse)
        return (2 * indices + 1) * np.pi / self.beta

    @cached_property
    def to_frequencies(self) -> Array:
        return self.at_frequencies(self.frequencies)

    def fit(self, values: Array) -> Array:
        """Coefficients of the function, or columns of functions, with `values` on `frequencies`."""
        return self._fitter @ np.concatenate([values.real, values.imag])

    @cached_property
    def sum_weights(self) -> Array:
        """T Σ_ω f(iω) is sum_weights @ Re f on `frequencies`. A tail of 1/iω counts as 0.

        They are exact to rounding for any spectrum within the cutoff. A fit in the basis would not
        be, for a product with the last basis functions, which carry as much noise as the first.
        """
        spacing = np.gradient(self.frequencies) / np.pi
        poles = self._poles[self._poles > 0][:, None]
        kernel = spacing * poles / (self.frequencies**2 + poles**2)
        lacking = np.tanh(self.beta * poles[:, 0] / 2) / 2 - kernel.sum(axis=1)
        return spacing * (1 + np.linalg.lstsq(kernel, lacking, rcond=1e-14)[0])

    def multiplication(self, factor: Array) -> Array:
        """The matrix that multiplies a function by `factor`, frequency by frequency."""
        return self.fit(factor[:, None] * self.to_frequencies)

    @cached_property
    def _fitter(self) -> Array:
        # Weighting by the spacing approximates Parseval's sum, so the fit is a projection.
        weights = np.tile(np.sqrt(np.gradient(self.frequencies)), 2)
        design = np.vstack([self.to_frequencies.real, self.to_frequencies.imag])
        return np.linalg.pinv(design * weights[:, None]) * weights
