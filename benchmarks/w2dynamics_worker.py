"""Runs w2dynamics, in its own Python, on a folder that `peers.py` has prepared.

It takes the segment solver, unless the site has spin flips.
"""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from w2dyn.auxiliaries.config import get_cfg
from w2dyn.dmft.cthyb_solver import CtHybSolver
from w2dyn.dmft.impurity import ImpurityProblem
from w2dyn.dmft.interaction import Density, Kanamori

_GSIGMA_SECTOR = 3
_FREQUENCIES = 4  # Nothing on the Matsubara axis enters the sampling.


def interaction_of(request: dict[str, Any]) -> Any:
    """H = ½ Σ u_abcd c†_a c†_b c_d c_c, over spin-orbitals."""
    repulsion, J = request["repulsion"], float(request["flips"])
    interaction = (Kanamori if J else Density)(len(repulsion) // 2, 0, 0, J)
    interaction.quantum_numbers = ("auto",)
    u, (a, b) = interaction.convert_u_matrix(), np.indices(repulsion.shape)
    u[a, b, a, b] = repulsion + u[a, b, b, a]
    return interaction


def diagonal(values: Any) -> Any:
    """From a last axis of spin-orbitals to four: orbital and spin, twice."""
    count = values.shape[-1]
    return (values[..., None] * np.eye(count)).reshape(*values.shape[:-1], *(count // 2, 2) * 2)


def problem_of(request: dict[str, Any]) -> Any:
    unused = diagonal(np.ones((_FREQUENCIES, len(request["levels"])), dtype=complex))
    return ImpurityProblem(
        beta=request["beta"],
        g0inviw=unused,
        fiw=unused,
        fmom=unused[0],
        ftau=diagonal(-request["hybridization"].T[::-1]),  # F(τ) = −Δ(β − τ)
        muimp=diagonal(request["mu"] - request["levels"]),
        interaction=interaction_of(request),
        paramag=True,
    )


def config_of(request: dict[str, Any]) -> Any:
    config = get_cfg(os.devnull).dict()
    config["QMC"].update(
        segment=int(not request["flips"]),
        Nwarmups=int(request["warm_up"]),
        NCorr=int(request["cycle_length"]),
        Nmeas=int(request["moves"] // request["cycle_length"]),
        # Its segment solver cannot go on from the last configuration.
        ReuseMCConfig=int(bool(request["flips"])),
        Nwarmups2Plus=1000,
        Nftau=request["hybridization"].shape[1],
        Niw=_FREQUENCIES // 2,
        # Each measurement costs in proportion to these, so G is as coarse as it could be of use.
        Ntau=200,
        NLegMax=1,
        NLegOrder=1,
    )
    config["QMC"].update(json.loads(str(request["settings"])))
    return config


def run(request: dict[str, Any], seed: int, chain: list[Any]) -> dict[str, Any]:
    """`chain` keeps the last configuration."""
    problem, count = problem_of(request), len(request["levels"])
    config, reply = config_of(request), {}
    solver = CtHybSolver(config, seed + 1, 0, 0, 0, False, MPI.COMM_SELF)
    solver.set_problem(problem)
    if config["QMC"]["WormMeasGSigmaiw"]:
        # Equivalent spin-orbitals would share the time, so the first gets it all.
        result, worm = solver.solve_component(0, _GSIGMA_SECTOR, 1, chain)
        measured = result.other
        # The later seeds keep the weight that balances the worms against the partition function.
        found = {"WormSearchEta": 0, "WormEta": float(worm.other["worm-eta/00001"][0])}
        request["settings"] = json.dumps(json.loads(str(request["settings"])) | found)
        reply["worm"] = worm.other["gsigmaiw-worm/00001"][_FREQUENCIES // 2 :].copy()
    else:
        measured = {name: sample.local[0] for name, sample in solver.solve(0, chain).other.items()}
    pairs = measured["occ"].reshape(count, count)
    if request["flips"]:
        u = problem.interaction.convert_u_matrix()
        interaction = np.einsum("abcd,abdc", u, measured["rho2"].reshape(u.shape)) / 2
    else:
        interaction = np.sum(request["repulsion"] * pairs) / 2
    order = np.sum(measured["hist"] @ np.arange(measured["hist"].shape[-1]))
    energy = interaction + request["levels"] @ pairs.diagonal() - order / request["beta"]
    green = -measured["gtau"].reshape(count, -1)
    return reply | {"seconds": measured["time-simulation"], "energy": energy, "green": green}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    given = dict(np.load(folder / "request.npz"))
    chain: list[Any] = []
    runs = [run(given, seed, chain) for seed in given["seeds"].tolist()]
    np.savez(folder / "reply.npz", **{name: [each[name] for each in runs] for name in runs[0]})
