"""How much sooner a point is finished on several threads. It needs as many idle cores."""

import argparse
import time
from typing import Any

import numpy as np

from benchmarks.timing import show
from dmft.api import solve_point, warm_up
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers import embedded_solver
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.options import build_model

# The model, T and the tolerance.
CASES = {
    "one band, cold": (build_model(2, -0.2), 0.02, 9e-5),
    "Hund's metal": (build_model(3, -1 / 3, orbitals=3, J=0.45), 0.03, 1e-4),
}


def cost(model: Model, T: float, settings: Settings) -> list[float]:
    """The wall time, the CPU time, that of the first thread alone, and the effort of all runs."""
    solver, saved = embedded_solver(model), list[Record]()
    warm_up(solver, model, settings)
    clocks = time.perf_counter, time.process_time, time.thread_time
    before = [clock() for clock in clocks]
    solve_point(model, T, solver, Run(settings, save=saved.append))
    seconds = [clock() - start for clock, start in zip(clocks, before, strict=True)]
    # A checkpoint has the effort of the iteration after it.
    return [*seconds, 1 + sum(float(state["effort"]) for state in saved[:-1])]


def compared(name: str, threads: int, seeds: int) -> dict[str, Any]:
    """Other samples may need a longer or a shorter run, so the ratios are those at equal effort."""
    model, T, tolerance = CASES[name]
    costs = [
        [cost(model, T, Settings(tolerance, seed, threads=count)) for count in (1, threads)]
        for seed in range(seeds)
    ]
    (wall, cpu, _, effort), (shared_wall, shared_cpu, serial, shared_effort) = np.mean(costs, 0)
    longer = shared_effort / effort
    return {
        "point": name,
        "seconds on one thread": wall,
        f"on {threads}": shared_wall,
        "speed-up": longer * wall / shared_wall,
        "CPU time, relative": shared_cpu / cpu / longer,
        "serial share": serial / shared_cpu,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--points", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    rows = [compared(name, arguments.threads, arguments.seeds) for name in arguments.points]
    show(f"Whole points, as the mean of {arguments.seeds} seeds", rows)


if __name__ == "__main__":
    main()
