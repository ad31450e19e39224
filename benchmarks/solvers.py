"""CPU seconds to a standard error of 1e-4 in E on the reference impurities, for each solver.

The cost is CPU time × variance. TRIQS takes part if it is in this Python or in --triqs-python.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.random import SeedSequence

import dmft
from benchmarks.timing import show, timed
from dmft.point.impurity import Solver
from dmft.solvers.cthyb.adapter import CthybSolver
from dmft.solvers.cthyb.installation import Installation, TriqsError
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.model.arrays import Array
from tests.support.reference import impurity_of, impurity_values, model_options, table

TARGET = 1e-4
MODELS = ("one-band", "density", "kanamori")


def rows_of(models: str) -> list[Any]:
    if models == "one-band":
        rows = table("impurity").assign(
            energy=lambda t: t.kinetic_energy + t.U * t.double_occupancy
        )
    else:
        rows = table("orbitals-impurity").query("interaction == @models")
    return [row for _, row in rows.iterrows()]


def require_exact(row: Any, energy: float, error: float) -> None:
    """A wrong answer has no cost."""
    if abs(energy - row.energy) > 5 * error:
        raise RuntimeError(f"E = {energy} ± {error}, and should be {row.energy}")


def cost_of_scatter(row: Any, energies: Array, seconds: Array) -> float:
    require_exact(row, energies.mean(), energies.std(ddof=1) / len(energies) ** 0.5)
    return float(seconds.mean() * energies.var(ddof=1) / TARGET**2)


def sampled(row: Any, solver: Solver, effort: float, seed: int) -> tuple[float, float, float]:
    """The seconds, E and its error."""
    impurity = impurity_of(row)
    seconds, measured = timed(partial(solver.measure, impurity, effort, SeedSequence(seed)))
    return seconds, *impurity_values(impurity, measured)["energy"]


def embedded_cost(row: Any, seeds: int) -> float:
    """From the solver's own errors, which the scatter of the seeds has to bear out."""
    solver = ExpansionSolver(with_levels=row.get("interaction") == "kanamori")
    sampled(row, solver, 1, 0)
    seconds, energies, errors = np.transpose([sampled(row, solver, 40, i) for i in range(seeds)])
    if np.mean(((energies - row.energy) / errors) ** 2) > 1 + 5 * (2 / seeds) ** 0.5:
        raise RuntimeError(f"E = {energies} ± {errors}, and should be {row.energy}")
    return float(seconds.mean() * np.mean(errors**2) / TARGET**2)


def ctseg_cost(row: Any, seeds: int, triqs: Installation) -> float:
    """The best of two cycle lengths and two estimators."""
    impurity, costs = impurity_of(row), []
    site, times = impurity.site, np.linspace(0, impurity.basis.beta, 10_001)
    bits = 2 ** np.arange(len(site.classes))
    for cycle_length in (5, 25):
        with TemporaryDirectory() as folder:
            np.savez(
                Path(folder, "request.npz"),
                beta=impurity.basis.beta,
                repulsion=site.interaction.diagonal()[bits[:, None] | bits],
                levels=site.levels[site.classes] + site.origin,
                mu=row.chemical_potential,
                hybridization=impurity.hybridization[site.classes]
                @ impurity.basis.at_times(times).T,
                cycle_length=cycle_length * len(bits),
                moves=150_000,
                seeds=seeds,
            )
            triqs.run(Path(__file__).with_name("ctseg_worker.py"), Path(folder))
            from_green, from_order, seconds = np.load(Path(folder, "reply.npz"))["runs"].T
        # ctseg counts a full line as a segment, so only the scatter of `from_order` is of use.
        saving = min(1, from_order.var() / from_green.var())
        costs.append(saving * cost_of_scatter(row, from_green, seconds))
    return min(costs)


def cthyb_cost(row: Any, effort: float, triqs: Installation) -> float:
    """The adapter's error is the scatter of 24 runs. Their start and warm-up are not counted."""
    solver = CthybSolver(triqs)
    # In cthyb's favour: they are slow, and what they add on these impurities is tiny.
    solver.double_moves = solver.frequent_swaps = False
    idle = sampled(row, solver, 0, 0)[0]
    seconds, energy, error = sampled(row, solver, effort, 1)
    require_exact(row, energy, error)
    return (seconds - idle) * (error / TARGET) ** 2


def whole_point_cost(row: Any, tolerance: float) -> float:
    """The self-consistent point with this impurity's model and filling, from scratch."""
    options = model_options(row) if "orbitals" in row else {}
    delta = round(row.filling / options.get("orbitals", 1) - 1, 2)
    solve = partial(dmft.solve, row.U, delta, row["T"], tolerance=tolerance, **options)
    seconds, result = timed(solve)
    return seconds * float(result.energy_err / TARGET) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triqs-python")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--seeds", type=int, default=40, help="of ctseg; ours take a quarter")
    parser.add_argument("--cthyb-effort", type=float, default=1)
    parser.add_argument("--tolerance", type=float, default=1.5e-4, help="of the whole points")
    arguments = parser.parse_args()
    triqs = Installation(arguments.triqs_python)
    for models in arguments.models:
        rows = []
        for row in rows_of(models):
            ours = embedded_cost(row, arguments.seeds // 4)
            costs = {"whole point": whole_point_cost(row, arguments.tolerance)}
            if triqs.version() and models != "kanamori":
                try:
                    costs["ctseg"] = ctseg_cost(row, arguments.seeds, triqs)
                except TriqsError as error:
                    print(f"without ctseg: {str(error).splitlines()[-1]}")
            if triqs.version() and models != "density":
                costs["cthyb"] = cthyb_cost(row, arguments.cthyb_effort, triqs)
            cells = {name: f"{value:.3g} ({value / ours:.3g}×)" for name, value in costs.items()}
            label = f"{row.get('orbitals', 1)}, {row.U:g}, {row['T']:g}"
            rows.append({"orbitals, U, T": label, "ours": ours} | cells)
            print(*rows[-1].values(), file=sys.stderr, flush=True)
        show(f"{models}: CPU seconds to an error of 1e-4, and in multiples of ours", rows)


if __name__ == "__main__":
    main()
