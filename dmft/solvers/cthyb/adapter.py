"""The adapter for TRIQS cthyb, which runs in a process of its own."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.random import SeedSequence

from dmft.loop.antiferromagnet import stable_phase
from dmft.point.impurity import Impurity, Measurement
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.expansion.proposals import swaps
from dmft.solvers.expansion.solver import ExpansionSolver
from dmft.solvers.statistics import independent_average
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record

# cthyb reports no errors, so they come from the scatter of independent runs.
_RUNS = 24
_MOVES_PER_EFFORT = 1_500_000


def solve(problem: Problem, run: Run, triqs: Installation) -> Record:
    record = stable_phase(problem, run, CthybSolver(triqs), ExpansionSolver(with_levels=False))
    record.attrs["triqs_cthyb_version"] = triqs.require()
    return record


def warm_up(model: Model) -> None:
    ExpansionSolver(with_levels=model.flips_spins).compile_for(model)


class CthybSolver:
    max_effort = 40.0
    # With spin flips and pair hopping, moves of two operators do not reach every configuration.
    double_moves = True
    worker = Path(__file__).with_name("worker.py")

    def __init__(self, installation: Installation) -> None:
        installation.require()
        installation.launch_words()
        self._installation = installation

    def moments(
        self, impurity: Impurity, functions: Array, sweeps: int, replicas: int, seed: SeedSequence
    ) -> Array:
        """cthyb does not measure these. They steer the loop, and cannot move its fixed point."""
        embedded = ExpansionSolver(with_levels=impurity.site.model.flips_spins)
        return embedded.moments(impurity, functions, sweeps, replicas, seed)

    def measure(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Measurement:
        basis, site, ranks = impurity.basis, impurity.site, self._installation.ranks
        # cthyb rounds every time difference to this mesh, so it has to be fine.
        times = np.linspace(0, basis.beta, min(10 * len(basis.table), 100_000) + 1)
        functions = basis.at_times(times)
        cycle_length = int(np.sum(5 + impurity.scaled_beta[site.classes] / 4))
        moves = effort * _MOVES_PER_EFFORT * site.orbitals
        with TemporaryDirectory(prefix=".triqs-", dir=self._installation.scratch) as name:
            folder = Path(name).resolve()
            np.savez(
                folder / "request.npz",
                beta=basis.beta,
                interaction=site.interaction,
                levels=site.levels[site.classes] - impurity.chemical_potential,
                operators=site.operators,
                hybridization=impurity.hybridization[site.classes] @ functions.T,
                double_moves=self.double_moves and not site.is_diagonal,
                swaps=swaps(site.classes),
                cycle_length=cycle_length,
                cycles=max(round(moves / (_RUNS * ranks * cycle_length)), 50),
                warm_up=200 + 2 * impurity.scaled_beta.max(),
                seeds=distinct_seeds(seed, ranks),
            )
            self._installation.run(self.worker, folder)
            with np.load(folder / "reply.npz") as reply:
                local, binned, sign = reply["local"], reply["green"], reply["sign"]
        binned[..., [0, -1]] /= 2  # (run, spin-orbital, time)
        class_mean = np.eye(len(site.sizes))[:, site.classes] / site.sizes[:, None]
        green = class_mean @ binned @ functions * times[1]
        # Not −T⟨k⟩: cthyb does not reweight the expansion order when it measures a density matrix.
        kinetic = green.reshape(_RUNS, -1) @ impurity.kinetic_weights
        measured = independent_average(impurity.observables(local, kinetic, green))
        return replace(measured, sign=float(sign.mean()))


def distinct_seeds(seed: SeedSequence, ranks: int) -> Array:
    """One per run and rank. cthyb makes a seed odd and 32 bits wide, so these already are."""
    return 2 * np.random.default_rng(seed).choice(2**30, (_RUNS, ranks), replace=False) + 1
