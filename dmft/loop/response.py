"""The impurity's linear response: how d, E_kin, n and G change with Δ and μ.

These derivatives are covariances in the Monte Carlo ensemble, so a short run gives them. They steer
the iteration and carry errors through the self-consistency. They cannot move its fixed point.
"""

from dataclasses import replace

import numpy as np
from numpy.random import SeedSequence

from dmft.point.impurity import DOUBLE_OCCUPANCY, FILLING, GREEN, KINETIC_ENERGY, Impurity, Solver
from gutz.model.arrays import Array

_REPLICAS = 16  # for the jackknife
_SWEEPS_PER_EFFORT = 128
_OUTLIER = 3.0  # in median deviations
# The estimator goes as 1/Δ(τ)², so Δ is kept above this share of a metal's.
_FLOOR = 0.04


def measure_covariances(
    solver: Solver, impurity: Impurity, functions: Array, effort: float, seed: SeedSequence
) -> Array:
    """Independent estimates of the second derivatives of ln Z in (−U, μ, −Δ_l): (replica, a, b)."""
    sweeps = int(_SWEEPS_PER_EFFORT * effort)
    moments = solver.moments(_with_floor(impurity), functions, sweeps, _REPLICAS, seed)
    moments /= moments[:, 0, 0].mean()
    # ∂_a ∂_b ln Z = ⟨(a − ⟨a⟩)(b − ⟨b⟩)⟩
    centring = np.column_stack([-moments[:, 0, 1:].mean(axis=0), np.eye(len(functions) + 2)])
    return _tamed(centring @ moments @ centring.T)


def _with_floor(impurity: Impurity) -> Impurity:
    """Lift an insulator's Δ(τ) off zero, where its response could not be sampled."""
    basis = impurity.basis
    shortfall = _FLOOR * impurity.metallic_level + (basis.table @ impurity.hybridization).max()
    levels = np.array([-4, -1.5, 0, 1.5, 4]) / basis.beta
    bath = basis.fit(np.sum(1 / (1j * basis.frequencies[:, None] - levels), axis=1))
    lift = max(shortfall, 0) / -(basis.table @ bath).max()
    return replace(impurity, hybridization=impurity.hybridization + lift * bath)


def _tamed(replicas: Array) -> Array:
    """Pull in the rare replica that one nearly singular configuration has thrown far out."""
    median = np.median(replicas, axis=0)
    deviation = np.linalg.norm((replicas - median)[:, 2:, 2:], axis=(1, 2))
    limit = _OUTLIER * np.median(deviation) + 1e-300
    return median + (replicas - median) * (limit / np.maximum(deviation, limit))[:, None, None]


def jacobian(impurity: Impurity, green: Array, functions: Array, covariance: Array) -> Array:
    """∂(d, E_kin, n, G_l)/∂(Δ_m, μ), as (observable, unknown).

    The observables are first derivatives: βd = ∂ ln Z/∂(−U), βn = ∂ ln Z/∂μ, and
    −2β(−1)^l G_l = ∂ ln Z/∂(−Δ_l). E_kin = −2 Σ_l (−1)^l Δ_l G_l follows by the product rule.
    """
    basis = impurity.basis
    result = np.zeros((3 + basis.size, basis.size + 1))
    # Where nothing was probed, Σ counts as fixed: δG = G²(δΔ − δμ).
    bubble = (basis.to_frequencies @ green) ** 2
    result[GREEN] = np.column_stack([basis.multiplication(bubble), -basis.fit(bubble)])
    rows = [DOUBLE_OCCUPANCY, FILLING, *(GREEN.start + functions)]
    row_scale = np.array([1, 1, *(-basis.parity[functions] / 2)]) / basis.beta
    column_scale = np.array([1, *[-1] * len(functions)])
    probed = row_scale[:, None] * covariance[:, 1:] * column_scale
    result[np.ix_(rows, [basis.size, *functions])] = probed
    result[KINETIC_ENERGY] = impurity.kinetic_weights @ result[GREEN]
    result[KINETIC_ENERGY, :-1] -= 2 * basis.parity * green
    return result
