"""The embedded solver: hybridization-expansion CT-QMC in the segment picture."""

import numpy as np
from numpy.random import SeedSequence

from dmft.loop.monte_carlo import run_loop
from dmft.point.impurity import Impurity, Measurement
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.solvers.segment.kernel import SUMS
from dmft.solvers.segment.sampler import Sampler
from dmft.solvers.statistics import block_average, reweighted
from gutz.model.arrays import Array
from gutz.model.observables import Record

_SWEEPS_PER_EFFORT = 8192


def solve(problem: Problem, run: Run, _: object) -> Record:
    return run_loop(problem, run, SegmentSolver())


class SegmentSolver:
    max_effort = 400.0

    def measure(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Measurement:
        blocks = int(np.clip(192 * effort**0.5, 192, 1024))
        sweeps = int(_SWEEPS_PER_EFFORT * effort)
        sampler = Sampler(impurity, seed, warm_up=sweeps // 100)
        results = [sampler.block(sweeps // blocks) for _ in range(blocks)]
        sums, green, interacting = (np.array(part) for part in zip(*results, strict=True))
        weight, d, order, filling = sums[:, :SUMS].T
        observables = np.column_stack([d, -order / impurity.basis.beta, filling, green])
        residual = _dyson_residual(impurity, weight, green, interacting)
        controls = [sums[:, SUMS:], residual @ _well_sampled_functions(impurity)]
        return block_average(reweighted(observables, weight), np.hstack(controls))

    def moments(
        self, impurity: Impurity, functions: Array, sweeps: int, replicas: int, seed: SeedSequence
    ) -> Array:
        sampler = Sampler(impurity, seed)
        return np.array([sampler.moments(sweeps, functions) for _ in range(replicas)])


def _dyson_residual(impurity: Impurity, weight: Array, green: Array, interacting: Array) -> Array:
    """G − G₀ − G₀·U·F for each block. It averages to zero, and carries much of G's noise."""
    basis = impurity.basis
    hybridization = basis.to_frequencies @ impurity.hybridization
    bare = 1 / (1j * basis.frequencies + impurity.chemical_potential - hybridization)
    scattered = impurity.U * interacting @ basis.multiplication(bare).T
    return green - np.outer(weight, basis.fit(bare)) - scattered


def _well_sampled_functions(impurity: Impurity) -> Array:
    """The combinations of basis functions that vanish wherever Δ(τ) all but does.

    There, in the middle of an insulator's β, G is measured by rare events of size 1/Δ. As control
    variates they would lend their heavy tails to d and E.
    """
    basis = impurity.basis
    faint = -basis.table @ impurity.hybridization < 0.15 * impurity.metallic_level
    values = basis.table[::-1][faint]  # G(τ) is measured by lines that carry Δ(β − τ)
    share, functions = np.linalg.eigh(values.T @ values * basis.beta / len(faint))
    return functions[:, share < 3e-4]
