"""Random lattices with gaps and flat bands, and the identities that every method must obey."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit

import gutz

_STEP = 2e-3  # of ln T, for the derivatives


def random_table(seed, orbitals, path):
    """Write a density for each orbital, as triangles in three windows with gaps between them.

    Returns each triangle's energies (window, 3), and the states in it (orbital, window).
    """
    rng = np.random.default_rng([seed, orbitals])
    spans = rng.uniform(0.4, 1.2, 3)
    if rng.random() < 0.4:
        spans[rng.integers(3)] = 10 ** rng.uniform(-7, -3)  # a flat band
    starts = np.cumsum(spans + rng.uniform(0.1, 1, 3)) - spans - 2
    corners = starts[:, None] + spans[:, None] * [0, rng.uniform(0.2, 0.8), 1]
    weights = rng.dirichlet(np.ones(3), orbitals)
    # An orbital that lives in the lowest or the highest window alone is often full or empty.
    if orbitals > 1 and rng.random() < 0.4 and spans[end := rng.choice([0, 2])] > 0.1:
        weights[-1] = np.eye(3)[end]
    heights = (2 * weights / spans)[..., None] * [0, 1, 0]
    names = ["E", *["dxy", "dyz", "dxz"][:orbitals]]
    table = np.column_stack([corners.ravel(), *heights.reshape(orbitals, -1)])
    np.savetxt(path, table, header=" ".join(names))
    return corners, weights


def random_case(seed, orbitals, path):
    """Keywords for `gutz.solve` without U and J, and the triangles. Often μ lies in a gap."""
    corners, weights = random_table(seed, orbitals, path)
    rng = np.random.default_rng([seed, orbitals, 1])
    in_gaps = 2 * weights.sum(axis=0).cumsum()[:2]
    n = rng.choice([*in_gaps, *in_gaps, orbitals, *rng.uniform(0.1, 2 * orbitals - 0.1, 2)])
    T = np.geomspace(0.01, 1, 4) * rng.uniform(0.5, 2)
    return {"delta": float(n / orbitals - 1), "T": T, "lattice": path}, (corners, weights)


def free_electrons(triangles, delta, T):
    """Every observable at U = 0, by a quadrature of the triangles."""
    corners, weights = triangles
    nodes, node_weights = np.polynomial.legendre.leggauss(400)
    rising = (nodes + 1) / 2
    energies = np.hstack(
        [corners[:, [i]] + (corners[:, [1]] - corners[:, [i]]) * rising for i in (0, 2)]
    )
    shape = (np.diff(corners)[..., None] * rising * node_weights).reshape(3, -1)
    states = 2 * weights[..., None] * shape / shape.sum(axis=1, keepdims=True)
    energies, states = energies.ravel(), states.reshape(len(weights), -1)
    total, n = states.sum(axis=0), len(weights) * (1 + delta)
    mu = brentq(lambda mu: total @ expit((mu - energies) / T) - n, -99, 99, xtol=1e-14)
    f, holes = expit((mu - energies) / T), expit((energies - mu) / T)
    window, fillings = total * f * holes, states @ f
    values = {
        "energy": total @ (energies * f),
        "kinetic_energy": total @ (energies * f),
        "entropy": total @ (entr(f) + entr(holes)),
        "specific_heat": window @ (energies - np.average(energies, weights=window)) ** 2 / T**2,
        "double_occupancy": np.mean(fillings**2) / 4,
        "quasiparticle_weight": 1,
        "local_moment": np.sum(fillings * (1 - fillings / 2)),
        "orbital_filling": fillings,
    }
    values["free_energy"] = values["energy"] - T * values["entropy"]
    return values | {"entropy_from_above": values["entropy"]}


def errors_without_interaction(method, case, triangles, **options):
    """The largest error of each variable."""
    curve = gutz.solve(0, method=method, **case, **options)
    exact = [free_electrons(triangles, case["delta"], T) for T in case["T"]]
    return {
        name: float(np.abs(curve[name].values - [each[name] for each in exact]).max())
        for name in exact[0]
        if name in curve
    }


def heat_errors(T, **keywords):
    """At each T, how far dE/dT and T dS/dT are from C, over 1 + C. The curve comes second."""
    around = np.outer(T, np.exp(_STEP * np.array([-1, 0, 1])))
    curve = gutz.solve(T=around.ravel(), **keywords)
    heat = curve.specific_heat.values[1::3]
    entropy = curve.get("entropy_from_above", curve.entropy)
    slopes = [x.values.reshape(-1, 3) @ [-1, 0, 1] / (2 * _STEP) for x in (curve.energy, entropy)]
    return np.abs([slopes[0] / T, slopes[1]] - heat).max(axis=0) / (1 + abs(heat)), curve
