"""Runs TRIQS cthyb on one impurity problem: `python worker.py FOLDER`, under MPI or not.

It runs in TRIQS's own Python, so it imports nothing but NumPy and TRIQS. It reads request.npz from
FOLDER and writes reply.npz there.
"""

from __future__ import annotations

import math
import os
import signal
import sys
from pathlib import Path
from typing import Any

import numpy as np

# TRIQS traps these at each solve, ends that solve early, and never hands them back.
_TRAPPED = ("SIGINT", "SIGTERM", "SIGXCPU", "SIGQUIT", "SIGUSR1", "SIGUSR2")


def as_operator(values: Any, entries: Any) -> Any:
    """Σ value·|s⟩⟨t| over the `entries` (s, t), where bit a of a Fock state is the block named a.

    The whole diagonal comes first. It is written as a polynomial in the n_a, which has few terms.
    """
    from triqs.operators import Operator, c_dag, dagger, n

    states = np.arange(entries.max() + 1)
    flavours, powers = range(len(states).bit_length() - 1), values[states]
    for a in flavours:
        powers[states >> a & 1 == 1] -= powers[states >> a & 1 == 0]

    def product(factor: Any, state: int) -> Any:
        return math.prod((factor(str(a), 0) for a in flavours if state >> a & 1), start=Operator(1))

    terms = [float(powers[s]) * product(n, s) for s in np.flatnonzero(powers).tolist()]
    vacuum = math.prod(1 - n(str(a), 0) for a in flavours)
    for entry in np.flatnonzero(values * (entries[0] != entries[1])):
        after, before = (product(c_dag, state) for state in entries[:, entry])
        terms.append(float(values[entry]) * after * vacuum * dagger(before))
    # What rounding leaves of the terms that cancel would hide the quantum numbers from cthyb.
    smallest, cleaned = 1e-11 * np.abs(values).max(), Operator()
    for monomial, coefficient in sum(terms, Operator()):
        if abs(coefficient) > smallest:
            factors = (c_dag(*i) if creates else dagger(c_dag(*i)) for creates, i in monomial)
            cleaned += coefficient * math.prod(factors, start=Operator(1))
    return cleaned


def solve_block(request: dict[str, Any], seed: int) -> tuple[Any, Any, float]:
    """The local averages, each spin-orbital's G(τ) and the sign, of one independent run."""
    from triqs.atom_diag import trace_rho_op
    from triqs.operators import n
    from triqs_cthyb import Solver

    names = [str(a) for a in range(len(request["levels"]))]
    solver = Solver(
        beta=float(request["beta"]),
        gf_struct=[(name, 1) for name in names],
        n_iw=16,  # unused: with the Δ interface and no post-processing nothing is transformed
        n_tau=request["hybridization"].shape[1],
        delta_interface=True,
    )
    for name in names:
        solver.Delta_tau[name].data[:, 0, 0] = request["hybridization"][int(name)]
    swaps = {
        str(swap): {(str(a), 0): (str(b), 0) for a, b in enumerate(swap) if a != b}
        for swap in request["swaps"]
    }
    solver.solve(
        h_int=request["interaction"],
        h_loc0=sum(float(request["levels"][int(name)]) * n(name, 0) for name in names),
        n_cycles=int(request["cycles"]),
        n_warmup_cycles=int(request["warm_up"]),
        length_cycle=int(request["cycle_length"]),
        random_seed=seed,
        move_double=bool(request["double_moves"]),
        move_global=swaps,
        move_global_prob=float(request["swap_rate"]),
        measure_density_matrix=True,
        use_norm_as_weight=True,
        perform_post_proc=False,
        verbosity=0,
        **_exact_cycle_count(),
    )
    _stop_if_cut_short(solver)
    local = [
        trace_rho_op(solver.density_matrix, operator, solver.h_loc_diagonalization).real
        for operator in request["operators"]
    ]
    green = [solver.G_tau[name].data[:, 0, 0].real.copy() for name in names]
    return local, green, float(np.real(solver.average_sign))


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
    request["interaction"] = as_operator(request["interaction"], request["entries"])
    request["operators"] = [as_operator(each, request["entries"]) for each in request["operators"]]
    blocks = [solve_block(request, int(seeds[mpi.rank])) for seeds in request["seeds"]]
    mpi.barrier()  # no reply unless every rank has finished
    if mpi.rank == 0:
        local, green, sign = (np.array([block[i] for block in blocks]) for i in range(3))
        np.savez(folder / "reply.npz", local=local, green=green, sign=sign)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
