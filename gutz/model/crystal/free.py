"""A whole H(k) without interaction: its orbitals' fillings, and coarse densities of states."""

import numpy as np

from gutz.model.arrays import Array, fermi, where_reached
from gutz.model.bands.linear_density import Curve

# T = 0 is taken as this share of the spectrum's width, so that equal levels are equally full.
_SMEARING = 2e-5
# A coarse density of states has one bin for so many levels, and between these numbers of bins.
_LEVELS_PER_BIN, _BINS = 150, (12, 300)
_FEW_ELEMENTS = 2**18  # of T(k), which LAPACK diagonalises sooner than Numba has loaded


class FreeSpectrum:
    def __init__(self, hopping: Array, weights: Array, levels: Array, class_of: Array) -> None:
        """`hopping` is T(k), and `levels` are those of the classes."""
        self._sizes = np.bincount(class_of)
        members = np.eye(len(levels))[class_of].T
        energies, shares = bands_of(hopping, np.ones(len(class_of)), levels[class_of], members)
        self._energies = energies.ravel()  # (level,)
        # (class, level): states per spin and orbital
        self._states = (shares * weights[:, None]).reshape(len(levels), -1) / self._sizes[:, None]
        self._known: dict[float, tuple[Array, float]] = {}

    def filled(self, electrons: float) -> tuple[Array, float]:
        """The filling of an orbital of each class at T = 0, and μ, with so many in the cell."""
        if electrons not in self._known:
            energies, total = self._energies, 2 * self._sizes @ self._states
            T = _SMEARING * np.ptp(energies)
            order = np.argsort(energies)
            last = min(int(np.searchsorted(total[order].cumsum(), electrons)), len(order) - 1)
            low, high = energies[order[last]] + np.array([-40, 40]) * T
            near = np.abs(energies - energies[order[last]]) < 80 * T
            full = ~near & (energies < low)
            wanted, edge, states = electrons - total[full].sum(), energies[near], total[near]
            mu = where_reached(lambda mu: states @ fermi((edge - mu) / T), wanted, low, high)
            self._known[electrons] = 2 * self._states @ fermi((energies - mu) / T), mu
        return self._known[electrons]

    def energy(self, electrons: float) -> float:
        """That of the cell at T = 0, with so many electrons in its lowest levels."""
        order = np.argsort(self._energies)
        states = (2 * self._sizes @ self._states)[order]
        return float((electrons - states.cumsum() + states).clip(0, states) @ self._energies[order])

    def coarse_densities(self) -> list[Curve]:
        """Each class's centred histogram. A level is shared between its two neighbouring knots."""
        bins = int(np.clip(len(self._energies) // _LEVELS_PER_BIN, *_BINS))
        lowest, step = self._energies.min(), np.ptp(self._energies) / bins
        below, beyond = np.divmod((self._energies - lowest) / step + 1, 1)
        knots = lowest + step * np.arange(-1, bins + 3)
        curves = []
        for states in self._states:
            density = np.bincount(below.astype(int), states * (1 - beyond), len(knots))
            density += np.bincount(below.astype(int) + 1, states * beyond, len(knots))
            held = np.flatnonzero(density > 1e-12)
            kept = slice(held[0] - 1, held[-1] + 2)
            curves.append(Curve(knots[kept], density[kept]).centred())
        return curves


def bands_of(hopping: Array, R: Array, levels: Array, rows: Array) -> tuple[Array, Array]:
    """The `eigh.bands` of `levels` + R T R."""
    if hopping.size > _FEW_ELEMENTS:
        from gutz.model.compiled.eigh import bands

        return bands(hopping, np.outer(R, R), -levels, rows)
    energies, vectors = np.linalg.eigh(hopping * np.outer(R, R) + np.diag(levels))
    return energies, (rows @ np.abs(vectors) ** 2).swapaxes(0, 1)
