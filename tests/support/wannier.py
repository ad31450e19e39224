"""Tight-binding models, their Wannier90 files, and free electrons on them by a direct k sum.

A model maps each lattice vector R to its matrix H(R).
"""

from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit


def hopping_model(orbitals, *terms):
    """From terms (R, m, n, value). Each brings its Hermitian conjugate, unless it is a level."""
    model = {(0, 0, 0): np.zeros((orbitals, orbitals), dtype=complex)}
    for R, m, n, value in terms:
        for key in (R, tuple(-x for x in R)):
            model.setdefault(key, np.zeros((orbitals, orbitals), dtype=complex))
        model[R][m, n] += value
        if any(R) or m != n:
            model[tuple(-x for x in R)][n, m] += np.conj(value)
    return model


def chains(count, *terms):
    """Equal ones along x, whose k sums are quick, with further terms."""
    return hopping_model(count, *(((1, 0, 0), m, m, -0.5) for m in range(count)), *terms)


def t2g(levels=(0, 0, 0), mixing=0.0):
    """The yz, zx and xy orbitals of SrVO3. `mixing` joins them as cubic symmetry allows."""
    terms = []
    for m, (across, a, b) in enumerate(np.roll(np.eye(3, dtype=int), -i, axis=0) for i in range(3)):
        own = [(0 * a, levels[m]), (a, -0.256), (b, -0.256), (across, -0.026)]
        own += [(a + b, -0.082), (a - b, -0.082)]
        terms += [(tuple(R.tolist()), m, m, value) for R, value in own]
        for s, t in product((1, -1), repeat=2):
            terms += [(tuple((s * across + t * a).tolist()), m, (m + 1) % 3, s * t * mixing)]
    return hopping_model(3, *(term for term in terms if term[3]))


def random_hoppings(seed, orbitals, reach, decay=1.5):
    """Real hoppings between all orbitals, without any symmetry, to (2 reach + 1)³ vectors."""
    rng = np.random.default_rng(seed)
    model = {(0, 0, 0): np.diag(rng.uniform(-0.4, 0.4, orbitals))}
    for R in product(range(-reach, reach + 1), repeat=3):
        if R > (0, 0, 0):
            size = 0.15 * np.exp(-decay * (np.linalg.norm(R) - 1))
            model[R] = (size * rng.normal(size=(orbitals, orbitals))).round(6)
            model[tuple(-x for x in R)] = model[R].T
    return model


def hr_lines(model, weight=lambda R: 1, title=" written on 20Dec2026 at 09:30:00"):
    """As Wannier90 writes them."""
    vectors, orbitals = sorted(model), len(model[0, 0, 0])
    weights = [f"{weight(R):5d}" for R in vectors]
    lines = [title, f"{orbitals:12d}", f"{len(vectors):12d}"]
    lines += ["".join(weights[i : i + 15]) for i in range(0, len(weights), 15)]
    for R, n, m in product(vectors, range(orbitals), range(orbitals)):
        value = complex(model[R][m, n]) * weight(R)
        labels = "".join(f"{x:5d}" for x in (*R, m + 1, n + 1))
        lines.append(f"{labels}{value.real:12.6f}{value.imag:12.6f}")
    return lines


def write_hr(path, model, **options):
    path.write_text("\n".join(hr_lines(model, **options)) + "\n")
    return path


def tb_lines(model, centres, side=4.0, weight=lambda R: 1):
    """A `_tb.dat` with a cubic cell. `centres` are in its sides."""
    vectors, orbitals = sorted(model), len(centres)
    counts = hr_lines(model, weight)[: 3 - (-len(vectors) // 15)]
    lines = [counts[0], *("".join(f"{x:24.16f}" for x in row) for row in side * np.eye(3))]
    lines += counts[1:]

    def position(R, m, n):
        return np.multiply(centres[m], side * (m == n and not any(R)))

    for values in (lambda R, m, n: [model[R][m, n] * weight(R)], position):
        for R in vectors:
            lines += ["", "".join(f"{x:5d}" for x in R)]
            for n, m in np.ndindex(orbitals, orbitals):
                parts = np.array(values(R, m, n), dtype=complex).view(float)
                lines.append(f"{m + 1:5d}{n + 1:5d}   " + " ".join(f"{x:15.8E}" for x in parts))
    return lines


def mesh_spectrum(model, mesh):
    """Energies (k, band) and weights (k, orbital, band) on a regular mesh."""
    orbitals = len(model[0, 0, 0])
    series = np.zeros((*mesh, orbitals, orbitals), dtype=complex)
    for R, matrix in model.items():
        series[tuple(np.mod(R, mesh))] += matrix * np.exp(1j * np.pi * np.sum(np.divide(R, mesh)))
    matrices = np.fft.ifftn(series, axes=(0, 1, 2), norm="forward")
    energies, states = np.linalg.eigh(matrices.reshape(-1, orbitals, orbitals))
    return energies, np.abs(states) ** 2


def direct_sum(spectrum, filling, T, picked=slice(None)):
    """The energy and the fillings of the `picked` orbitals, which hold `filling` electrons."""
    energies, weights = spectrum[0], 2 * spectrum[1][:, picked] / len(spectrum[0])
    in_all = weights.sum(axis=1)
    ends = energies.min() - 50 * T, energies.max() + 50 * T
    mu = brentq(lambda mu: np.vdot(in_all, expit((mu - energies) / T)) - filling, *ends, xtol=1e-11)
    occupied = expit((mu - energies) / T)
    return np.vdot(in_all, energies * occupied), np.einsum("kmb,kb->m", weights, occupied)
