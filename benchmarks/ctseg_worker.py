"""Runs TRIQS ctseg, in its own Python, on the request.npz in a folder. Writes reply.npz there."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from triqs.operators import n
from triqs_ctseg import Solver


def run(request: dict[str, Any], seed: int) -> tuple[float, float, float]:
    """E from G(τ), E from the number of segments, and the CPU seconds of the sampling."""
    beta, hybridization = float(request["beta"]), request["hybridization"]
    levels, repulsion, names = request["levels"], request["repulsion"], range(len(hybridization))
    solver = Solver(beta=beta, gf_struct=[(str(a), 1) for a in names], n_tau=hybridization.shape[1])
    for a in names:
        solver.Delta_tau[str(a)].data[:, 0, 0] = hybridization[a]
    moves, warm_up = int(request["moves"]), 2500 * len(names)
    start = time.process_time()
    solver.solve(
        h_int=sum(repulsion[a, b] * n(str(a), 0) * n(str(b), 0) for a in names for b in range(a)),
        hartree_shift=list(float(request["mu"]) - levels),
        length_cycle=int(request["cycle_length"]),
        n_cycles=int(moves // request["cycle_length"]),
        n_warmup_cycles=int(warm_up // request["cycle_length"]),
        random_seed=2 * seed + 1,
        # This move leaves the repulsion out of its weight, which is right for one band only.
        move_move_segment=len(names) == 2,
        measure_gt=True,
        measure_nn=True,
        measure_perturbation_order_histograms=True,
        verbosity=0,
    )
    seconds = (time.process_time() - start) * moves / (moves + warm_up)
    counts = solver.results.perturbation_order_histo_Delta.data
    order = counts @ np.arange(len(counts)) / counts.sum()
    green = np.array([solver.results.G_tau[str(a)].data[::-1, 0, 0].real for a in names])
    product = np.sum(hybridization * green, axis=0)
    kinetic = -beta * np.mean(product[1:] + product[:-1]) / 2
    local = np.sum((np.tril(repulsion, -1) + np.diag(levels)) * solver.results.nn_static)
    return local + kinetic, local - order / beta, seconds


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    given = dict(np.load(folder / "request.npz"))
    np.savez(folder / "reply.npz", runs=[run(given, seed) for seed in range(int(given["seeds"]))])
