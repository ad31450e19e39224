"""How cost and memory grow with β, and what the other methods cost."""

import resource
from functools import partial
from itertools import product

import numpy as np

import dmft
import gutz
from benchmarks.timing import show, timed
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config

MODELS = {
    "one band, U = 2": (2, 0, {}),
    "three orbitals, density": (3, -1 / 3, {"orbitals": 3, "J": 0.45, "interaction": "density"}),
    "three orbitals, kanamori": (3, -1 / 3, {"orbitals": 3, "J": 0.45}),
}
BETAS = (10, 25, 50, 100, 200)


def growth_with_beta() -> None:
    rows = []
    for label, (U, delta, model) in MODELS.items():
        dmft.solve(U, delta, 10, **model)
        seconds = [timed(partial(dmft.solve, U, delta, 1 / beta, **model))[0] for beta in BETAS]
        row = {"model": label} | {f"β = {b}": s for b, s in zip(BETAS, seconds, strict=True)}
        row["power of β"] = f"{np.polyfit(np.log(BETAS), np.log(seconds), 1)[0]:.1f}"
        rows.append(row | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024})
    show("CPU seconds of a point at the default tolerance", rows)


def other_methods() -> None:
    grid, dense = load_config([DEFAULT_CONFIG]).grid, np.geomspace(0.01, 10, 200)
    curves = list(product(grid.U, grid.delta))
    points = list(product(grid.U, grid.delta, grid.T))
    seconds = {
        "tdvp, a warm curve of 200 T": [
            float(np.median([timed(partial(gutz.solve, *curve, dense))[0] for _ in range(9)]))
            for curve in curves
        ],
        "ghost, a lone point": [timed(partial(gutz.solve, *p, method="ghost"))[0] for p in points],
        "ed, a point with T ≥ 0.1": [
            timed(partial(dmft.solve, *p, solver="ed"))[0] for p in points if p[2] >= 0.1
        ],
    }
    rows = [{"what": what, "median": np.median(s), "worst": max(s)} for what, s in seconds.items()]
    show("CPU seconds over the default grid", rows)


if __name__ == "__main__":
    growth_with_beta()
    other_methods()
