"""Runs TRIQS ctseg 3.3, in its own Python, on a folder that `peers.py` has prepared."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from triqs.operators import n
from triqs_ctseg import Solver


def run(request: dict[str, Any], seed: int) -> dict[str, Any]:
    beta, hybridization = float(request["beta"]), request["hybridization"]
    levels, repulsion = request["levels"], np.tril(request["repulsion"], -1)
    names = [str(a) for a in range(len(levels))]
    solver = Solver(
        beta=beta, gf_struct=[(a, 1) for a in names], n_tau=hybridization.shape[1], n_tau_bosonic=2
    )
    for name, values in zip(names, hybridization, strict=True):
        solver.Delta_tau[name].data[:, 0, 0] = values
    numbers = np.array([n(name, 0) for name in names])
    settings = {
        "h_int": numbers @ repulsion @ numbers,
        "h_loc0": numbers @ (levels - request["mu"]),
        "length_cycle": int(request["cycle_length"]),
        "n_warmup_cycles": int(request["warm_up"] // request["cycle_length"]),
        "random_seed": 2 * seed + 1,
        **json.loads(str(request["settings"])),
        "measure_nn_static": True,
        "measure_densities": False,
        "measure_pert_order": False,
        "det_n_operations_before_check": 10_000,
        "verbosity": 0,
    }
    start = time.process_time()
    solver.solve(n_cycles=int(request["moves"] // request["cycle_length"]), **settings)
    # The warm-up measures nothing, so taking off its share of the moves is in ctseg's favour.
    share = request["moves"] / (request["moves"] + request["warm_up"])
    seconds = (time.process_time() - start) * share
    # Not −T⟨k⟩: ctseg counts a full line as a segment.
    green = np.array([solver.results.G_tau[a].data[::-1, 0, 0].real for a in names])
    product = np.sum(hybridization * green, axis=0)
    kinetic = -beta * np.mean(product[1:] + product[:-1]) / 2
    by_blocks = solver.results.nn_static
    pairs = np.block([[by_blocks[a, b] for b in names] for a in names])
    local = np.sum((repulsion + np.diag(levels)) * pairs)
    reply = {"seconds": seconds, "energy": local + kinetic, "green": in_bins(solver.results.G_tau)}
    if settings["measure_F_tau"]:
        reply["scattered"] = in_bins(solver.results.F_tau)
    return reply


def in_bins(function: Any) -> Any:
    values = np.array([block.data[:, 0, 0].real for _, block in function])
    return (values[:, 1:] + values[:, :-1]) / 2


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    given = dict(np.load(folder / "request.npz"))
    runs = [run(given, seed) for seed in given["seeds"].tolist()]
    np.savez(folder / "reply.npz", **{name: [each[name] for each in runs] for name in runs[0]})
