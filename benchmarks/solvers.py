"""CPU seconds to a standard error of 1e-4 in E on the reference impurities, for each solver.

The cost is CPU time × variance. TRIQS takes part if it is in this Python or in --triqs-python.
"""

import argparse
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.random import SeedSequence

import dmft
from benchmarks.timing import show, timed
from dmft.api import warm_up
from dmft.solvers.cthyb.adapter import CthybSolver
from dmft.solvers.cthyb.installation import Installation, TriqsError
from dmft.solvers.segment import SegmentSolver
from gutz.model.arrays import Array
from tests.support.reference import impurity_of, table

TARGET = 1e-4


def cost(row: Any, energies: Array, seconds: Array) -> float:
    """Raises if the energies miss the exact one: a wrong answer has no cost."""
    exact = row.kinetic_energy + row.U * row.double_occupancy
    if abs(energies.mean() - exact) > 5 * energies.std(ddof=1) / len(energies) ** 0.5:
        raise RuntimeError(f"E = {energies.mean()}, and should be {exact}")
    return float(seconds.mean() * energies.var(ddof=1) / TARGET**2)


def segment_cost(row: Any, seeds: int) -> float:
    measure = partial(SegmentSolver().measure, impurity_of(row), 10)
    runs = [timed(partial(measure, SeedSequence(seed))) for seed in range(seeds)]
    energies = [row.U * result.mean[0] + result.mean[1] for _, result in runs]
    return cost(row, np.array(energies), np.array([seconds for seconds, _ in runs]))


def ctseg_cost(row: Any, seeds: int, triqs: Installation) -> float:
    """The best of two cycle lengths and two estimators."""
    impurity, costs = impurity_of(row), []
    times = np.linspace(0, impurity.basis.beta, 10_001)
    for cycle_length in (10, 50):
        with TemporaryDirectory() as folder:
            np.savez(
                Path(folder, "request.npz"),
                beta=impurity.basis.beta,
                U=row.U,
                mu=row.chemical_potential,
                hybridization=impurity.basis.at_times(times) @ impurity.hybridization,
                cycle_length=cycle_length,
                moves=300_000,
                seeds=seeds,
            )
            triqs.run(Path(__file__).with_name("ctseg_worker.py"), Path(folder))
            from_green, from_order, seconds = np.load(Path(folder, "reply.npz"))["runs"].T
        # ctseg counts a full line as a segment, so only the scatter of `from_order` is of use.
        saving = min(1, from_order.var() / from_green.var())
        costs.append(saving * cost(row, from_green, seconds))
    return min(costs)


def cthyb_cost(row: Any, triqs: Installation) -> float:
    """The adapter's error bar is itself the scatter of 24 seeds."""
    measure, weights = partial(CthybSolver(triqs).measure, impurity_of(row), 8), [row.U, 1]
    runs = [timed(partial(measure, SeedSequence(seed))) for seed in range(2)]
    costs = [seconds * (weights @ run.covariance[:2, :2] @ weights) for seconds, run in runs]
    return float(np.mean(costs) / TARGET**2)


def whole_point(row: Any) -> tuple[float, float]:
    """The self-consistent point of this impurity, from scratch: its seconds, and its cost."""
    solve = partial(dmft.solve, row.U, round(row.filling - 1, 3), row["T"], tolerance=TARGET)
    runs = [timed(partial(solve, seed=seed)) for seed in range(6)]
    pairs = [(seconds, seconds * (float(r.energy_err) / TARGET) ** 2) for seconds, r in runs]
    return tuple(np.mean(pairs, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triqs-python")
    parser.add_argument("--seeds", type=int, default=40)
    arguments = parser.parse_args()
    triqs = Installation(arguments.triqs_python)
    warm_up("segment")
    dmft.solve(1, 0, 1)
    rows = []
    for _, row in table("impurity").iterrows():
        ours = segment_cost(row, 8 * arguments.seeds)
        costs = dict(zip(("whole point", "at equal error"), whole_point(row), strict=True))
        if triqs.version():
            try:
                costs["ctseg"] = ctseg_cost(row, arguments.seeds, triqs)
            except TriqsError as error:
                print(f"without ctseg: {str(error).splitlines()[-1]}")
            costs["cthyb"] = cthyb_cost(row, triqs)
        cells = {name: f"{value:.3g} ({value / ours:.3g}×)" for name, value in costs.items()}
        rows.append({"U, T": f"{row.U:g}, {row['T']:g}", "segment": ours} | cells)
    show("CPU seconds to an error of 1e-4, and in multiples of segment's", rows)


if __name__ == "__main__":
    main()
