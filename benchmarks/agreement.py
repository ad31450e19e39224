"""`segment` and `matrix` against exact impurities and others' results, at errors of about 1e-4."""

import argparse

import numpy as np
from numpy.random import SeedSequence

import dmft
from benchmarks.timing import show, timed
from dmft.solvers.expansion.solver import ExpansionSolver
from tests.support.reference import (
    WERNER_POINT,
    WERNER_SELF_ENERGY,
    impurity_of,
    impurity_values,
    table,
)

NAMES = {"energy": "E", "double_occupancy": "d", "local_moment": "moment", "filling_1": "n₁"}
_EFFORT = 50


def impurities(target: float, seconds: float) -> None:
    rows = []
    for number, row in table("orbitals-impurity").iterrows():
        impurity, solver = impurity_of(row), ExpansionSolver(row.interaction == "kanamori")
        runs, spent, errors = [], 0.0, [np.inf]
        while errors[0] > target and spent < seconds:
            seed = SeedSequence([number, len(runs)])
            time, measured = timed(lambda: solver.measure(impurity, _EFFORT, seed))  # noqa: B023
            found, spent = impurity_values(impurity, measured), spent + time
            runs.append([found[name] for name in NAMES])
            errors = np.linalg.norm(runs, axis=0)[:, 1] / len(runs)
        deviations = np.mean(runs, axis=0)[:, 0] - row[list(NAMES)].to_numpy(float)
        cells = (f"{x * 1e4:+.1f} ± {e * 1e4:.1f}" for x, e in zip(deviations, errors, strict=True))
        label = {"model": f"{row.orbitals} {row.interaction}", "U, T": f"{row.U:g}, {row['T']:g}"}
        sign = {"sign": f"{measured.sign:.4f}"}
        rows.append(label | dict(zip(NAMES.values(), cells, strict=True)) | sign)
    show("Ours less the exact value, in units of 1e-4", rows)


def self_energy() -> None:
    result = dmft.solve(**WERNER_POINT, tolerance=1.5e-4).sel(orbital=1)
    ours = zip(result.self_energy_imag.values, result.self_energy_imag_err.values, strict=True)
    rows = [
        {"n": n, "ours": f"{-value:.4f} ± {error:.4f}", "Werner et al.": theirs}
        for n, ((value, error), theirs) in enumerate(zip(ours, WERNER_SELF_ENERGY, strict=False))
    ]
    show("−Im Σ(iω_n)", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--error", type=float, default=1e-4, help="in E")
    parser.add_argument("--seconds", type=float, default=1000, help="at most, for each impurity")
    arguments = parser.parse_args()
    impurities(arguments.error, arguments.seconds)
    self_energy()
