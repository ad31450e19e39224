"""The self-energies among which the continuation chooses. Each is causal, and has one of two forms:

    plain     Σ(z) = Σ_H + Γ(z)
    nested    Σ(z) = Σ_H + W/(z − c − Γ(z)),      with  Γ(z) = ∫dε p(ε)/(z − ε).

A metal's Σ is smooth. A Mott insulator's has a sharp pole, which the nested form makes from a
smooth Γ. The density p is a default shape times the exponential of a random walk in ε. The walk's
stride is the one number that says how rough p may be.

The parameters are unit normals: the steps of the walk, those of the default shape, and last Σ_H,
and for the nested form W and c.
"""

import math
from typing import NamedTuple

import numpy as np

from dmft.spectra.evidence import SelfEnergyData
from gutz.model.arrays import Array
from gutz.model.bands.linear_density import hilbert_kernel

_KNOTS = 201
# The rest is in band widths. How far p reaches beyond the isolated site's poles, and the width of
# its tail there, or of the Hubbard band around each.
_MARGIN, _TAIL, _HUBBARD_BAND = 4.0, 1.1, 0.9
# Within this of the Fermi level, scattering fades as ε² + π²T², and the walk is so much brisker.
_FERMI_LIQUID, _BRISKER = 0.4, 10.0
_DEEPER = 3  # the power of that dip, if G(τ) suggests a gap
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
        # Re Γ, Im Γ and W, as (datum, knot).
        self._integrals = np.vstack([self._kernel.real, self._kernel.imag, self._lengths])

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
        default = np.exp(dip * (_DEEPER if scales.gapped else 1) + envelope)
        self._default = default * weight / (default @ self._lengths)

        near = np.arcsinh(x / max(3 * T, _FERMI_LIQUID * width))
        way = x / width + _BRISKER * _FERMI_LIQUID * near
        walk = np.tri(len(x), len(x) - 1, -1) * np.diff(way) ** 0.5
        self._walk = walk - np.average(walk, axis=0, weights=default * self._lengths)
        self.steps = walk.shape[1]
        self._of_density = self.steps + self._shapes.shape[1]
        self.size = self._of_density + 1 + 2 * nested

    def _density(self, parameters: Array, stride: float) -> Array:
        steps, shapes = parameters[: self.steps], parameters[self.steps : self._of_density]
        exponent = stride * (self._walk @ steps) + self._shapes @ shapes
        return self._default * np.exp(np.minimum(exponent, 100))

    def _scalars(self, parameters: Array) -> tuple[float, float, float]:
        """Σ_H, W and c. The last two mean nothing in the plain form."""
        of_hartree, of_weight, of_centre = [*parameters[self._of_density :].tolist(), 0, 0][:3]
        hartree = self.data.hartree + self._width * of_hartree
        weight = self.data.weight * math.exp(min(max(of_weight, -50), 50))
        return hartree, weight, self._centre + 3 * self._width * of_centre

    def self_energy(self, parameters: Array, stride: float, z: Array, kernel: Array) -> Array:
        """`kernel` is that of `knots` at z."""
        return self._of_gamma(parameters, z, kernel @ self._density(parameters, stride))

    def _of_gamma(self, parameters: Array, z: Array, gamma: Array) -> Array:
        hartree, weight, centre = self._scalars(parameters)
        return hartree + (weight / (z - centre - gamma) if self._nested else gamma)

    def _misfit(self, parameters: Array, stride: float) -> tuple[Array, Array, Array, Array]:
        """The residuals. Then, for their slopes: Σ − Σ_H, p, and (G/G of the data)²."""
        data, (hartree, weight, _) = self.data, self._scalars(parameters)
        density = self._density(parameters, stride)
        values = self._of_gamma(parameters, 1j * data.frequencies, self._kernel @ density)
        # The noise is Gaussian in G. So the difference in G is taken, and divided by G².
        factor = 1 / (1 + data.green * (data.values - values))
        difference = (data.values - values) * factor
        weight = weight if self._nested else self._lengths @ density
        tail = [data.hartree - hartree, data.weight - weight]
        rows = np.concatenate([difference.real, difference.imag, tail])
        return data.whitening @ rows, values - hartree, density, factor**2

    def residuals(self, parameters: Array, stride: float) -> Array:
        """The data less the fit, in independent standard errors."""
        return self._misfit(parameters, stride)[0]

    def slopes(self, parameters: Array, stride: float) -> Array:
        """−∂residuals/∂parameters."""
        _, dynamic, density, factor = self._misfit(parameters, stride)
        rows = self._integrals * density
        rows = np.hstack([stride * (rows @ self._walk), rows @ self._shapes])
        real, imag = rows[:-1].reshape(2, len(dynamic), -1)
        values, tail = real + 1j * imag, np.zeros((2, self.size))
        of_hartree = np.full(len(dynamic), self._width)
        tail[0, self._of_density] = self._width
        if self._nested:
            tail[1, -2] = weight = self._scalars(parameters)[1]
            outer = (dynamic**2 / weight)[:, None]
            values = np.column_stack([outer * values, of_hartree, dynamic, 3 * self._width * outer])
        else:
            tail[1, :-1], values = rows[-1], np.column_stack([values, of_hartree])
        values *= factor[:, None]
        return self.data.whitening @ np.vstack([values.real, values.imag, tail])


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
