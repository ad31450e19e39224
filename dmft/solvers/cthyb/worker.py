"""Runs TRIQS cthyb on one impurity problem: `python worker.py FOLDER`, under MPI or not.

It runs in TRIQS's own Python, so it imports nothing but NumPy and TRIQS. It reads request.npz from
FOLDER and writes reply.npz there.
"""

from __future__ import annotations

import os
import signal
import sys
from pathlib import Path
from typing import Any

import numpy as np

# TRIQS traps these at each solve, ends that solve early, and never hands them back.
_TRAPPED = ("SIGINT", "SIGTERM", "SIGXCPU", "SIGQUIT", "SIGUSR1", "SIGUSR2")


def solve_block(request: dict[str, Any], seed: int) -> tuple[float, float, Any]:
    """d, n and the spin-averaged G(τ) of one independent run."""
    from triqs.atom_diag import trace_rho_op
    from triqs.operators import n
    from triqs_cthyb import Solver

    hybridization = request["hybridization"]
    solver = Solver(
        beta=float(request["beta"]),
        gf_struct=[("up", 1), ("down", 1)],
        n_iw=16,  # unused: with the Δ interface and no post-processing nothing is transformed
        n_tau=len(hybridization),
        delta_interface=True,
    )
    for _, block in solver.Delta_tau:
        block.data[:, 0, 0] = hybridization
    pair, total = n("up", 0) * n("down", 0), n("up", 0) + n("down", 0)
    solver.solve(
        h_int=float(request["U"]) * pair,
        h_loc0=-float(request["mu"]) * total,
        n_cycles=int(request["cycles"]),
        n_warmup_cycles=int(request["warm_up"]),
        length_cycle=int(request["cycle_length"]),
        random_seed=seed,
        move_double=False,  # one orbital needs no four-operator moves
        measure_density_matrix=True,
        use_norm_as_weight=True,
        perform_post_proc=False,
        verbosity=0,
        **_exact_cycle_count(),
    )
    _stop_if_cut_short(solver)
    d, filling = (
        trace_rho_op(solver.density_matrix, operator, solver.h_loc_diagonalization).real
        for operator in (pair, total)
    )
    green = sum(block.data[:, 0, 0].real for _, block in solver.G_tau) / 2
    return d, filling, green


def _exact_cycle_count() -> dict[str, bool]:
    """Left alone, TRIQS 4 samples on until it next looks at the other ranks, by the clock."""
    import triqs_cthyb

    option = "continue_after_ncycles_done"
    known = hasattr(getattr(triqs_cthyb, "SolveParametersT", None), option)
    return {option: False} if known else {}


def _stop_if_cut_short(solver: Any) -> None:
    for name in _TRAPPED:
        signal.signal(getattr(signal, name), signal.SIG_DFL)
    if solver.solve_status:
        print("a signal cut the sampling short", file=sys.stderr, flush=True)
        # An orderly exit would wait in MPI_Finalize, for ranks that wait for this one.
        os._exit(1)


def main(folder: Path) -> None:
    from triqs.utility import mpi

    with np.load(folder / "request.npz") as file:
        request = dict(file)
    ranks = request["seeds"].shape[1]
    if mpi.size != ranks:
        sys.exit(
            f"asked for {ranks} MPI ranks, but this process sees {mpi.size}: the launcher starts "
            "unconnected copies, or the wrong number. Use the launcher of TRIQS's own MPI."
        )
    blocks = [solve_block(request, int(seeds[mpi.rank])) for seeds in request["seeds"]]
    mpi.barrier()  # no reply unless every rank has finished
    if mpi.rank == 0:
        d, filling, green = (np.array([block[i] for block in blocks]) for i in range(3))
        np.savez(folder / "reply.npz", d=d, filling=filling, green=green)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
