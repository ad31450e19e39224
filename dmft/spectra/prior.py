"""The self-energies among which the continuation chooses. Each is causal, and has one of two forms:

    plain     Σ(z) = Σ_H + Γ(z)
    nested    Σ(z) = Σ_H + W/(z − c − Γ(z)),      with  Γ(z) = ∫dε p(ε)/(z − ε).

A metal's Σ is smooth. A Mott insulator's has a sharp pole, which the nested form makes from a
smooth Γ. The density p is a default shape times the exponential of a random walk in ε. The size of
the walk's steps is the *roughness* of p.

The parameters are unit normals: the steps of the walk, the changes of the default shape, and last
those of Σ_H, W and c. The plain form does not use the last two.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmft.spectra.data import SelfEnergyData
from gutz.model.arrays import Array
from gutz.model.bands.linear_density import hilbert_kernel

_KNOTS = 201
# In band widths: how far p reaches beyond the isolated site's poles, the width of its tail there,
# and that of the Hubbard band around each pole.
_MARGIN, _TAIL, _HUBBARD_BAND = 4.0, 1.1, 0.9
# Within so many band widths of the Fermi level, scattering has a dip that goes as ε² + π²T², and
# the walk has so many times more variance.
_FERMI_LIQUID, _MORE_VARIANCE = 0.4, 10.0
_POWER_IN_GAP = 3  # of that dip, if G(τ) suggests a gap
_STRONG, _FAINT = 0.02, 1e-7  # residues of the site's poles


class Scales(NamedTuple):
    T: float
    width: float  # of the band
    poles: Array  # of the isolated site's G, counted from μ
    residues: Array
    gapped: bool  # whether G(τ) allows a gap at the Fermi level


class Prior:
    def __init__(self, data: SelfEnergyData, scales: Scales, nested: bool) -> None:
        is_seen, T, width = scales.residues > _FAINT, scales.T, scales.width
        poles, residues = scales.poles[is_seen], scales.residues[is_seen]
        self.data, self._nested, self._width = data, nested, width
        self.knots = x = _mesh(T, width, poles, residues)
        self._lengths = np.convolve(np.diff(x), [0.5, 0.5])
        self._kernel = hilbert_kernel(x, 1j * data.frequencies)

        # The default shape is exp(dip + envelope). `_shapes` are the ways in which it may change.
        thermal = x**2 + (np.pi * T) ** 2
        dip = np.log(thermal / (thermal + (_FERMI_LIQUID * width) ** 2))
        self._centre, own_poles, own_residues = _second_fraction(poles, residues, width)
        if nested:
            # Γ is the isolated site's, and three band variances spread over the Hubbard bands.
            residues = np.append(0.75 * width**2 * residues, own_residues)
            spread = np.maximum(_HUBBARD_BAND * width, self._lengths)[:, None]
            distances = (x[:, None] - np.append(poles, own_poles)) / spread
            envelope, weight = _peaks(distances, residues, 4), residues.sum()
            self._shapes = np.c_[np.ones(len(x)), dip / 2, envelope / 3]
        else:
            # It is flat between the site's strong poles.
            satellites = _peaks((x[:, None] - poles) / (_TAIL * width), residues, 2)
            beyond = (x - x.clip(*_strong_range(poles, residues))) / (_TAIL * width)
            envelope, weight = np.maximum(-(beyond**2) / 2, satellites), data.weight
            self._shapes = np.ones((len(x), 1))
        default = np.exp(dip * (_POWER_IN_GAP if scales.gapped else 1) + envelope)
        self._default = default * weight / (default @ self._lengths)

        near = np.arcsinh(x / max(3 * T, _FERMI_LIQUID * width))
        self._step_sizes = np.diff(x / width + _MORE_VARIANCE * _FERMI_LIQUID * near) ** 0.5
        # The walk is centred, so that it keeps the weight of p to first order.
        self._centring = default * self._lengths / (default @ self._lengths)
        self.steps = len(self._step_sizes)
        self.size = self.steps + self._shapes.shape[1] + 3

    def _unpacked(self, parameters: Array, roughness: float) -> tuple[Array, float, float, float]:
        """p at the knots, Σ_H, W and c."""
        walk = np.zeros(len(self.knots))
        walk[1:] = (roughness * self._step_sizes * parameters[: self.steps]).cumsum()
        exponent = walk - self._centring @ walk + self._shapes @ parameters[self.steps : -3]
        density = self._default * np.exp(np.minimum(exponent, 100))
        of_hartree, of_weight, of_centre = parameters[-3:].tolist()
        weight = self.data.weight * math.exp(min(max(of_weight, -50), 50))
        hartree = self.data.hartree + self._width * of_hartree
        centre = self._centre + 3 * self._width * of_centre
        return density, hartree, weight if self._nested else self._lengths @ density, centre

    def self_energy(self, parameters: Array, roughness: float, z: Array, kernel: Array) -> Array:
        """`kernel` is that of `knots` at z."""
        density, hartree, weight, centre = self._unpacked(parameters, roughness)
        gamma = kernel @ density
        return hartree + (weight / (z - centre - gamma) if self._nested else gamma)

    def residuals(self, parameters: Array, roughness: float) -> tuple[Array, Callable[[], Array]]:
        """The data less the fit, in independent standard errors.

        The function gives their slopes, −∂residuals/∂parameters, which cost more.
        """
        data, (density, hartree, weight, centre) = self.data, self._unpacked(parameters, roughness)
        dynamic = self._kernel @ density  # Σ − Σ_H
        if self._nested:
            dynamic = weight / (1j * data.frequencies - centre - dynamic)
        # The noise is Gaussian in G. So the difference in G is taken, and divided by G².
        difference = data.values - hartree - dynamic
        ratio = 1 / (1 + data.green * difference)  # of the fit's G to the measured one

        def whitened(function: Array, tail: Array | list[float]) -> Array:
            return data.whitening @ np.concatenate([function.real, function.imag, tail])

        def slopes() -> Array:
            # First those of Σ, and of Σ_H and W, by ln p at each knot and by the last parameters.
            of_sigma = np.zeros((len(dynamic), len(density) + 3), complex)
            of_tail = np.zeros((2, len(density) + 3))
            of_sigma[:, -3] = of_tail[0, -3] = self._width
            of_sigma[:, :-3] = self._kernel * density
            if self._nested:
                of_sigma[:, :-3] *= (by_gamma := dynamic**2 / weight)[:, None]
                of_sigma[:, -2], of_tail[1, -2] = dynamic, weight
                of_sigma[:, -1] = 3 * self._width * by_gamma
            else:
                of_tail[1, :-3] = self._lengths * density
            rows = whitened(of_sigma * ratio[:, None] ** 2, of_tail)
            # A step raises ln p at all later knots, and its centring lowers it at all.
            sums = rows[:, :-3].cumsum(axis=1)
            by_steps = sums[:, -1:] * self._centring.cumsum()[:-1] - sums[:, :-1]
            by_steps *= roughness * self._step_sizes
            return np.hstack([by_steps, rows[:, :-3] @ self._shapes, rows[:, -3:]])

        return whitened(difference * ratio, [data.hartree - hartree, data.weight - weight]), slopes


def _peaks(distances: Array, residues: Array, power: int) -> Array:
    """The logarithm of a sum of peaks, which is 0 at its top. A higher `power` flattens each."""
    exponents = np.minimum(np.abs(distances) ** power, 8 * distances**2) / 2
    total = np.logaddexp.reduce(np.log(residues) - exponents, axis=1)
    return total - total.max()


def _second_fraction(poles: Array, residues: Array, width: float) -> tuple[float, Array, Array]:
    """The isolated site's c, and the poles and residues of its Γ, by two of Lanczos's steps."""
    bins = np.unique(
        np.round(poles / max(np.ptp(poles) / _KNOTS, width / 100)), return_inverse=True
    )[1]
    merged = np.bincount(bins, residues)
    energies, start = np.bincount(bins, residues * poles) / merged, np.sqrt(merged)
    if len(energies) < 2:
        return float(energies[0]), energies[:0], energies[:0]
    basis = np.linalg.qr(np.c_[start, energies * start], mode="complete")[0]
    matrix = basis.T * energies @ basis
    levels, vectors = np.linalg.eigh(matrix[2:, 2:])
    return float(matrix[1, 1]), levels, (matrix[1, 2:] @ vectors) ** 2 + 1e-100


def _strong_range(poles: Array, residues: Array) -> tuple[float, float]:
    """The poles but for a few per cent at either end, and the Fermi level."""
    order = np.argsort(poles)
    ends = np.searchsorted(np.cumsum(residues[order]) / residues.sum(), [_STRONG, 1 - _STRONG])
    low, high = poles[order][ends]
    return min(low, 0), max(high, 0)


def _mesh(T: float, width: float, poles: Array, residues: Array) -> Array:
    """Dense on the scale of T at the Fermi level, and sparse where only faint poles lie."""
    low, high = _strong_range(poles, residues)
    ends = min(poles.min(), 0) - _MARGIN * width, max(poles.max(), 0) + _MARGIN * width
    fine = np.union1d(np.linspace(*ends, 2001), (T * np.sinh(np.linspace(-9, 9, 201))).clip(*ends))
    near = fine.clip(low - width, high + width)
    way = 0.35 * np.arcsinh(fine / (3 * T)) + near / width + np.arcsinh((fine - near) / width)
    return np.interp(np.linspace(way[0], way[-1], _KNOTS), way, fine)
