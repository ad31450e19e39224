"""Thermodynamics of the free band at fixed filling, for both spins."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebfit

from gutz.model.arrays import Array, fermi
from gutz.model.bands.band import Band
from gutz.model.quasiparticles import settled

# The tables reach up to this ln(1 + β·width). Beyond it, the band is a Fermi liquid, or is flat.
_REACH = 14
_DEGREE = 13
_FROZEN = 1e8  # beyond this β·width, K differs from its limit by rounding alone
# Beside a gap or a sharp peak, μ strays by many T from the Fermi energy, and turns abruptly. Both
# the panels in β and those in ε are then made finer, until C is good to this.
_FINENESSES, _HEAT_ERROR = (1, 2, 4), 1e-7
# Less entropy than this, at the lowest T that is resolved, is no sign of a flat band.
LEAST_RESIDUAL = 1e-5
_LEAST_SOMMERFELD = 1e-4  # in inverse band widths. Less than this is the rounding of a gap's zero


class FreeBand:
    """Energy K, dK/dβ and entropy at any β, as piecewise polynomials.

    They are good to about 1e-10 on a smooth band. `residual` is the entropy that a flat band keeps.
    """

    def __init__(self, band: Band, filling: float) -> None:
        self._width, fermi_energy = band.width, band.fermi_energy(filling)
        nodes = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
        for fineness in _FINENESSES:
            stretch = np.exp((np.arange(_REACH * fineness)[:, None] + (nodes + 1) / 2) / fineness)
            beta = (stretch.ravel() - 1) / band.width
            rule = band.graded_rule(fermi_energy, band.width * math.exp(-_REACH), fineness)
            exact = thermal_averages(*rule, fermi_energy, filling, beta)
            energy, slope, entropy = (values.reshape(stretch.shape) for values in exact)
            # Dividing out the Fermi-liquid powers of β keeps the relative accuracy at low T.
            smooth = np.stack([energy, slope * stretch**3, entropy * stretch], axis=1)
            last_terms = chebfit(nodes, smooth[:, 1].T, _DEGREE)[-2:]
            if np.abs(last_terms / stretch[:, -1]).max() < _HEAT_ERROR * band.width**2:
                break
        self._fineness, self._table = fineness, smooth @ np.linalg.inv(np.vander(nodes)).T
        # As the two parts of a complex number, energy and slope share one pass of Horner's rule.
        self._scalar_table = (self._table[:, 0] + 1j * self._table[:, 1]).tolist()
        # In a Fermi liquid S = C.
        _, last_slope, last_entropy = self._table[-1].sum(axis=1) * math.exp(-_REACH)
        residual = last_entropy + last_slope / band.width**2
        self.residual = float(residual) if residual > LEAST_RESIDUAL else 0.0

    @cached_property
    def sommerfeld(self) -> float:
        """γ = −β³ dK/dβ as T → 0. It is 0 in a gap, and NaN where it diverges."""
        beta = math.exp(_REACH) / self._width / np.array([1, 10])
        gamma = -(beta**3) * self(beta)[1]
        gamma *= gamma * self._width > _LEAST_SOMMERFELD
        return math.nan if self.residual else float(settled(*gamma))

    def __call__(self, beta: Array) -> tuple[Array, Array, Array]:
        stretch = 1 + beta * self._width
        position = np.minimum(np.log(stretch), _REACH - 1e-9) * self._fineness
        panel = position.astype(int)
        local = (2 * (position - panel) - 1)[..., None]
        values = self._table[panel, :, 0]
        for power in range(1, _DEGREE + 1):
            values = values * local + self._table[panel, :, power]
        inverse = 1 / stretch
        kept = self.residual * np.maximum(1 - math.exp(_REACH) * inverse, 0)
        return values[..., 0], values[..., 1] * inverse**3, values[..., 2] * inverse + kept

    def energy_and_slope(self, beta: float) -> tuple[float, float]:
        """The same for one β, in plain floats: an integrator calls this thousands of times."""
        stretch = 1 + max(beta, 0.0) * self._width
        position = min(math.log(stretch), _REACH - 1e-9) * self._fineness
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
    rule = band.graded_rule(fermi_energy, band.width / _FROZEN, _FINENESSES[-1])
    return float(thermal_averages(*rule, fermi_energy, filling, np.array([beta]))[0][0])


def thermal_averages(
    energies: Array, weights: Array, fermi_energy: float, filling: float, beta: Array
) -> tuple[Array, Array, Array]:
    """K, dK/dβ and S of both spins at each β, on a rule for ∫ρ(ε) dε. The filling fixes μ.

    K = 2∫ρ f ε,    dK/dβ = −2∫ρ f(1 − f)(ε − ε̄)²,    S = −2∫ρ [f ln f + (1 − f) ln(1 − f)],

    where f is the Fermi function, and ε̄ is the mean of ε with the weight ρ f(1 − f).
    """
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
