"""The adapter for TRIQS cthyb, which runs in a process of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.random import SeedSequence

from dmft.loop.monte_carlo import run_loop
from dmft.point.impurity import Impurity, Measurement
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.site import KINETIC_ENERGY
from dmft.solvers.cthyb.audit import Audited
from dmft.solvers.cthyb.installation import Installation
from dmft.solvers.cthyb.schedule import RUNS, Schedule, plain_schedule, with_frequent_swaps
from dmft.solvers.expansion.proposals import swaps
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record


def solve(problem: Problem, run: Run, triqs: Installation) -> Record:
    record = run_loop(problem, run, Audited(CthybSolver(triqs), _embedded(problem.model)))
    record.attrs["triqs_cthyb_version"] = triqs.require()
    return record


def warm_up(model: Model, _: object) -> None:
    _embedded(model).compile_for(model)


def _embedded(model: Model) -> ExpansionSolver:
    return ExpansionSolver(with_levels=model.flips_spins)


class CthybSolver:
    """It measures no response, so the loop takes it only as a part of `Audited`."""

    max_effort = 40.0
    # With spin flips and pair hopping, moves of two operators do not reach every configuration.
    # Only the benchmark of speed turns these two off, in cthyb's favour.
    double_moves = True
    frequent_swaps = True
    worker = Path(__file__).with_name("worker.py")

    def __init__(self, installation: Installation) -> None:
        installation.require()
        installation.launch_words()
        self._installation = installation

    def schedule(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Schedule:
        site, plain = impurity.site, plain_schedule(impurity, effort, self._installation.ranks)
        if site.orbitals == 1 or not self.frequent_swaps:
            return plain
        pilot = _embedded(site.model).measure(impurity, 1, seed.spawn(1)[0])
        order = -impurity.basis.beta * pilot.mean[KINETIC_ENERGY]
        return with_frequent_swaps(plain, len(swaps(impurity)), order)

    def measure(self, impurity: Impurity, effort: float, seed: SeedSequence) -> Measurement:
        basis, site, ranks = impurity.basis, impurity.site, self._installation.ranks
        # cthyb rounds every time difference to this mesh, so it has to be fine.
        times = np.linspace(0, basis.beta, min(10 * len(basis.table), 100_000) + 1)
        functions = basis.at_times(times)
        with TemporaryDirectory(prefix=".triqs-", dir=self._installation.scratch) as name:
            folder = Path(name).resolve()
            np.savez(
                folder / "request.npz",
                beta=basis.beta,
                entries=site.entries,
                interaction=site.interaction[*site.entries],
                levels=site.levels[site.classes] - impurity.chemical_potential,
                operators=site.operators,
                hybridization=impurity.hybridization[site.classes] @ functions.T,
                double_moves=self.double_moves and not site.is_diagonal,
                swaps=swaps(impurity),
                seeds=distinct_seeds(seed, ranks),
                **self.schedule(impurity, effort, seed)._asdict(),
            )
            self._installation.run(self.worker, folder)
            with np.load(folder / "reply.npz") as reply:
                local, binned, sign = reply["local"], reply["green"], reply["sign"]
        binned[..., [0, -1]] /= 2  # (run, spin-orbital, time)
        members = np.eye(len(site.multiplicities))[:, site.classes]
        green = members / site.multiplicities[:, None] @ binned @ functions * times[1]
        # Not −T⟨k⟩: cthyb does not reweight the expansion order when it measures a density matrix.
        kinetic = green.reshape(RUNS, -1) @ impurity.kinetic_weights
        runs = impurity.observables(local, kinetic, green)
        return Measurement(runs.mean(axis=0), np.cov(runs.T) / RUNS, float(sign.mean()))


def distinct_seeds(seed: SeedSequence, ranks: int) -> Array:
    """One per run and rank. cthyb makes a seed odd and 32 bits wide, so these already are."""
    return 2 * np.random.default_rng(seed).choice(2**30, (RUNS, ranks), replace=False) + 1
