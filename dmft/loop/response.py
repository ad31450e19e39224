"""The impurity's linear response: how the observables change with Δ and μ.

These derivatives are covariances in the Monte Carlo ensemble, so few measurements give them. They
steer the iteration and carry errors through the self-consistency. They cannot move its fixed point.
"""

from dataclasses import replace

import numpy as np
from numpy.random import SeedSequence

from dmft.point.impurity import Impurity, Measurement, Probing, Solver
from dmft.point.problem import Problem
from dmft.point.site import FILLING, KINETIC_ENERGY
from gutz.model.arrays import Array, block_diagonal

_REPLICAS = 16  # for the jackknife
_MEASUREMENTS_PER_EFFORT = 128  # in each replica
_OUTLIER = 3.0  # in median deviations


def measure_with_response(
    solver: Solver,
    impurity: Impurity,
    probed: Array,
    effort: float,
    response_effort: float,
    seed: SeedSequence,
) -> tuple[Measurement, Array]:
    """With independent estimates of the second derivatives of ln Z, as (replica, a, b).

    a and b run over a source for each local operator, and −Δ[class, l] for each l in `probed`. In a
    metal they come from the same chain. An insulator needs a second one, in a bath with a floor.
    """
    probing = Probing(probed, int(_MEASUREMENTS_PER_EFFORT * response_effort), _REPLICAS)
    floor, (first_seed, second_seed) = _floor(impurity), seed.spawn(2)
    measured = solver.measure(impurity, effort, first_seed, None if floor.any() else probing)
    if (moments := measured.moments) is None:
        floored = replace(impurity, hybridization=impurity.hybridization + floor)
        moments = solver.moments(floored, probing, second_seed)
    return measured, _winsorized(_centred(moments), len(impurity.site.operators))


def _centred(moments: Array) -> Array:
    """∂_a ∂_b ln Z = ⟨(a − ⟨a⟩)(b − ⟨b⟩)⟩, from each replica of `Solver.moments`."""
    moments = moments / moments[:, 0, 0].mean()
    centring = np.column_stack([-moments[:, 0, 1:].mean(axis=0), np.eye(moments.shape[1] - 1)])
    return centring @ moments @ centring.T


def _floor(impurity: Impurity) -> Array:
    """A weak metallic bath as (class, l), with which −Δ(τ) is nowhere below its `faint_level`."""
    basis = impurity.basis
    faintest = (basis.table @ impurity.hybridization.T).max(axis=0)
    shortfall = np.maximum(impurity.faint_level + faintest, 0)
    levels = np.array([-4, -1.5, 0, 1.5, 4]) / basis.beta
    bath = basis.fit(np.sum(1 / (1j * basis.frequencies[:, None] - levels), axis=1))
    return np.outer(shortfall / -(basis.table @ bath).max(), bath)


def _winsorized(replicas: Array, local: int) -> Array:
    """Pull in the rare replica that one nearly singular configuration has thrown far out."""
    median = np.median(replicas, axis=0)
    deviation = np.linalg.norm((replicas - median)[:, local:, local:], axis=(1, 2))
    limit = _OUTLIER * np.median(deviation) + 1e-300
    return median + (replicas - median) * (limit / np.maximum(deviation, limit))[:, None, None]


def cell_response(
    problem: Problem, unknowns: Array, green: Array, probed: Array, covariances: Array
) -> Array:
    """R = ∂(observables)/∂(Δ, μ) for each estimate of the covariances, as (estimate, y, x).

    The impurities feel each other only through Δ and μ. The ligands' rows are left at zero.
    """
    result = np.zeros((len(covariances), problem.atoms.scalars + len(green), len(unknowns)))
    each = zip(problem.impurities(unknowns), problem.atoms.class_spans, problem.places, strict=True)
    first = 0
    for impurity, span, (rows, columns) in each:
        own = problem.by_class(green)[span]
        block = slice(first, first := first + len(impurity.site.operators) + len(own) * len(probed))
        response = _response(impurity, own, probed, covariances[:, block, block])
        result[:, rows[:, None], columns] = response
    return result


def _response(impurity: Impurity, green: Array, probed: Array, covariances: Array) -> Array:
    """The same for one impurity. Only the derivatives by the Δ_l with l in `probed` are sampled.

    The observables are first derivatives: β⟨O⟩ = ∂ ln Z/∂(the source of O), μ is the source of N,
    and −g β (−1)^l G_l = ∂ ln Z/∂(−Δ_l) for a class of g spin-orbitals. E_kin = −Σ g (−1)^l Δ_l G_l
    follows by the product rule.
    """
    basis, site, local = impurity.basis, impurity.site, len(impurity.site.operators)
    result = np.zeros((len(covariances), site.scalars + green.size, green.size + 1))
    # Where nothing was probed, Σ counts as fixed: δG = G²(δΔ − δμ).
    bubbles = (green @ basis.to_frequencies.T) ** 2
    result[:, site.scalars :, :-1] = block_diagonal([*map(basis.multiplication, bubbles)])
    result[:, site.scalars :, -1] = -basis.fit(bubbles.T).T.ravel()

    functions = (np.arange(len(green))[:, None] * basis.size + probed).ravel()
    sampled = np.ix_([*site.places, *(site.scalars + functions)], [green.size, *functions])
    sources = np.r_[np.flatnonzero(site.places == FILLING), local : local + len(functions)]
    to_green = -(basis.parity[probed] / site.multiplicities[:, None]).ravel()
    scale = np.outer(np.append(np.ones(local), to_green) / basis.beta, [1, *[-1] * len(functions)])
    result[:, *sampled] = scale * covariances[..., sources]

    result[:, KINETIC_ENERGY] = impurity.kinetic_weights @ result[:, site.scalars :]
    result[:, KINETIC_ENERGY, :-1] -= (site.multiplicities[:, None] * basis.parity * green).ravel()
    return result
