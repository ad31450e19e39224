"""The impurities' vertices, as covariances in the paramagnet's own Monte Carlo ensemble.

Every estimator is even under reversing all spins, so it does not matter if a moment is frozen.

The estimator for a change δΔ(τ) goes as (δΔ/Δ)², which cannot be sampled where Δ(τ) all but
vanishes, as in a gap. But the lattice's δΔ vanishes there too. So the changes that are sampled are
φ_l = f u_l, where f(τ) fades out with Δ(τ), and W is the function that has their overlaps.
"""

import numpy as np
from numpy.random import SeedSequence

from dmft.point.impurity import Impurity, Solver
from dmft.point.problem import Problem
from dmft.spin.vertex import function_count, symmetrised
from gutz.model.arrays import Array, block_diagonal

# A mixture of the u_l whose mean f is below this lives in a gap, and is left out. That moves λ by
# 1e-4 at most. It is measured by rare pairs of long lines, each of which counts 1/f² times, so that
# with a smaller f a single pair makes a mode of its own, with λ near 1.
_FADED = 0.3


def measure_vertex(
    solver: Solver,
    problem: Problem,
    unknowns: Array,
    green: Array,
    sweeps: int,
    replicas: int,
    seed: SeedSequence,
) -> Array:
    """`Paramagnet.vertex` for each replica. These are stretches of one chain for each site."""
    impurities, blocks = problem.impurities(unknowns), []
    each = zip(impurities, problem.atoms.class_spans, seed.spawn(len(impurities)), strict=True)
    for (impurity, span, own_seed), couplings in zip(each, problem.model.couplings, strict=True):
        table = _faded(impurity, impurity.basis.table)
        moments = solver.spin_moments(impurity, table, sweeps, replicas, own_seed)
        vertex = _from_moments(impurity, problem.by_class(green)[span], moments)
        blocks.append(symmetrised(impurity.site, couplings, vertex))
    return block_diagonal(blocks)


def _faded(impurity: Impurity, functions: Array) -> Array:
    """φ as (class, time, function), from u as (time, l)."""
    size = np.maximum(-impurity.hybridization @ functions.T, 0)
    fading = size / (size + impurity.faint_level[:, None])
    return fading[..., None] * functions[:, : function_count(impurity.basis)]


def _from_moments(impurity: Impurity, green: Array, moments: Array) -> Array:
    """`green` is the site's G[class, l]."""
    basis, kinds = impurity.basis, impurity.site.classes[::2]
    # The means vanish by symmetry. The sign is there because the sources are those of −Δ.
    signs = np.append(1, -np.ones(moments.shape[1] - 2))
    vertex = moments[:, 1:, 1:] / moments[:, 0, 0].mean() * np.outer(signs, signs) / basis.beta
    # φ in the basis, as (orbital, l, function).
    changes = basis.project(lambda times: _faded(impurity, basis.at_times(times)).mT).mT[kinds]
    count, squares = changes.shape[2], (green[kinds] @ basis.to_frequencies.T) ** 2
    for m, (functions, square) in enumerate(zip(changes, squares, strict=True)):
        # Take off the part δG = G²(δΔ − h).
        own, tests = slice(1 + m * count, 1 + (m + 1) * count), 2 * functions.T * basis.parity
        vertex[:, own, own] -= tests @ basis.multiplication(square) @ functions
        vertex[:, own, 0] += tests @ basis.fit(square)
        vertex[:, 0, own] = vertex[:, own, 0]
    inverses = np.linalg.pinv(changes[:, :count], _FADED, hermitian=True)
    unfading = block_diagonal([np.ones((1, 1)), *inverses])
    return unfading @ vertex @ unfading


def jackknife(replicas: Array) -> Array:
    """The mean, and then that without each replica."""
    mean = replicas.mean(axis=0, keepdims=True)
    return np.concatenate([mean, mean + (mean - replicas) / (len(replicas) - 1)])
