"""Thermodynamics of the free band at fixed filling, for both spins."""

import math
from functools import lru_cache

import numpy as np

from gutz.model.arrays import Array, fermi
from gutz.model.bands.band import Band

_PANELS = 14  # of unit width in ln(1 + β·width); past them the band is in its ground state
_DEGREE = 13
_FROZEN = 1e8  # β·width. Past it, K differs from its limit by rounding alone


class FreeBand:
    """Energy K, dK/dβ and entropy at any β, as piecewise polynomials good to about 1e-10."""

    def __init__(self, band: Band, filling: float) -> None:
        self._width = band.width
        nodes = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
        stretch = np.exp(np.arange(_PANELS)[:, None] + (nodes + 1) / 2)
        fermi_energy = band.fermi_energy(filling)
        rule = band.graded_rule(fermi_energy, band.width * math.exp(-_PANELS))
        exact = _thermal_averages(*rule, fermi_energy, filling, (stretch.ravel() - 1) / band.width)
        energy, slope, entropy = (values.reshape(stretch.shape) for values in exact)
        # Dividing out the Fermi-liquid powers of β keeps the relative accuracy at low T.
        smooth = np.stack([energy, slope * stretch**3, entropy * stretch], axis=1)
        self._table = smooth @ np.linalg.inv(np.vander(nodes)).T
        # As the two parts of a complex number, energy and slope share one pass of Horner's rule.
        self._scalar_table = (self._table[:, 0] + 1j * self._table[:, 1]).tolist()

    def __call__(self, beta: Array) -> tuple[Array, Array, Array]:
        stretch = 1 + beta * self._width
        position = np.minimum(np.log(stretch), _PANELS - 1e-9)
        panel = position.astype(int)
        local = (2 * (position - panel) - 1)[..., None]
        values = self._table[panel, :, 0]
        for power in range(1, _DEGREE + 1):
            values = values * local + self._table[panel, :, power]
        inverse = 1 / stretch
        return values[..., 0], values[..., 1] * inverse**3, values[..., 2] * inverse

    def energy_and_slope(self, beta: float) -> tuple[float, float]:
        """The same for one β, in plain floats: an integrator calls this thousands of times."""
        stretch = 1 + max(beta, 0.0) * self._width
        position = min(math.log(stretch), _PANELS - 1e-9)
        panel = int(position)
        local, both = complex(2 * (position - panel) - 1), 0j
        for term in self._scalar_table[panel]:
            both = both * local + term
        return both.real, both.imag / stretch**3


@lru_cache(maxsize=64)
def free_band(band: Band, filling: float) -> FreeBand:
    return FreeBand(band, filling)


def exact_band_energy(band: Band, filling: float, beta: float) -> float:
    """K at one β, without the polynomials, and so good to about 1e-14."""
    beta, fermi_energy = min(beta, _FROZEN / band.width), band.fermi_energy(filling)
    rule = band.graded_rule(fermi_energy, band.width / _FROZEN)
    return float(_thermal_averages(*rule, fermi_energy, filling, np.array([beta]))[0][0])


def _thermal_averages(
    energies: Array, weights: Array, fermi_energy: float, filling: float, beta: Array
) -> tuple[Array, Array, Array]:
    scaled = np.outer(beta, energies - fermi_energy)
    shift = _scaled_chemical_potential(scaled, weights, filling / 2)
    exponent = scaled - shift[:, None]
    occupation = fermi(exponent)
    distance = np.minimum(np.abs(exponent), 700)
    minority = fermi(distance)
    window = minority * (1 - minority) * weights
    centre = window @ energies / window.sum(axis=1)
    slope = -2 * np.sum(window * (energies - centre[:, None]) ** 2, axis=1)
    entropy = 2 * (distance * minority - np.log1p(-minority)) @ weights
    return 2 * occupation @ (weights * energies), slope, entropy


def _scaled_chemical_potential(scaled: Array, weights: Array, target: float) -> Array:
    """β(μ − ε_F) for each row of β(ε − ε_F), by Newton steps of bounded length."""
    logit = math.log(target / (1 - target))
    shift = logit / (1 + np.ptp(scaled, axis=1))
    unsettled = np.arange(len(shift))
    for _ in range(100):
        occupation = fermi(scaled[unsettled] - shift[unsettled, None])
        excess = occupation @ weights - target
        compressibility = np.abs((occupation * (1 - occupation)) @ weights) + 1e-300
        shift[unsettled] -= np.clip(excess, -compressibility, compressibility) / compressibility
        unsettled = unsettled[np.abs(excess) > 1e-7 * compressibility + 1e-15]
        if not len(unsettled):
            break
    return shift
