"""Free electrons by direct sums over k or ε, with none of the product's quadrature."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, xlogy

from gutz.lattices import find_lattice


def skewed_density(energy):
    return np.maximum((energy + 0.5) * (1.7 - energy), 0) * (2 - energy) ** 2


def write_density(path, density=skewed_density, low=-0.5, high=1.7, rows=2001):
    energies = np.linspace(low, high, rows)
    np.savetxt(path, np.column_stack([energies, density(energies)]))
    return path


def levels(lattice):
    """Energies and their weights."""
    angles = np.pi * (np.arange(120) + 0.5) / 120
    chain = np.cos(angles)
    if lattice == "bethe":
        return chain, np.sin(angles) ** 2
    if lattice == "square":
        return (chain[:, None] + chain).ravel() / 2, np.ones(120**2)
    if lattice == "cubic":
        chain = np.cos(np.pi * (np.arange(40) + 0.5) / 40)
        return (chain[:, None, None] + chain[:, None] + chain).ravel() / 3, np.ones(40**3)
    if lattice == "hypercubic":
        energies = np.linspace(-5, 5, 2001)
        return energies, np.exp(-2 * energies**2)
    energies = np.linspace(-0.5, 1.7, 20001)
    return energies, skewed_density(energies)


def free_electrons(lattice, delta, T):
    energies, weights = levels(lattice)
    weights = weights / weights.sum()
    mu = brentq(lambda mu: 2 * weights @ expit((mu - energies) / T) - 1 - delta, -99, 99)
    f = expit((mu - energies) / T)
    return {
        "double_occupancy": (1 + delta) ** 2 / 4,
        "energy": 2 * weights @ (energies * f),
        "entropy": -2 * weights @ (xlogy(f, f) + xlogy(1 - f, 1 - f)),
        "chemical_potential": mu,
    }


def find_bands(*given):
    return find_lattice(*given).bands


def find_band(lattice):
    return find_bands(lattice)[0]
