"""`tdvp` and `bound` with several orbitals: accuracy, speed, and a sweep over random models.

Give the number of random models as an argument, if 200 is not what you want.
"""

import sys
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import gutz
from benchmarks.timing import show, timed
from tests.support.orbitals import TEMPERATURES, faults, random_model, table_errors

METHODS = ("tdvp", "bound")
CURVE = np.geomspace(1e-3, 10, 200)
UNEQUAL = {"levels": [0, 0.1, 0.3], "widths": [1, 0.8, 0.6]}
# name: U, n, the model's options, and the CPU seconds allowed to `tdvp`. `bound` gets ten times.
MODELS = {
    "one band": (2, 0.8, {"orbitals": 1}, None),
    "2 equivalent, metal": (1, 2, {"orbitals": 2, "J": 0.25}, 0.1),
    "3 equivalent, metal": (2, 2, {"orbitals": 3, "J": 0.3}, 0.1),
    "3 equivalent, Mott": (6, 2, {"orbitals": 3, "J": 0.9}, 0.1),
    "3 equivalent, doped Mott": (4, 2.85, {"orbitals": 3, "J": 0.6}, 0.1),
    "3 unequal, metal": (1.5, 2, {"orbitals": 3, "J": 0.25} | UNEQUAL, 2),
    "3 unequal, Mott": (6, 2, {"orbitals": 3, "J": 0.9} | UNEQUAL, 2),
    "3 unequal, doped Mott": (4, 2.85, {"orbitals": 3, "J": 0.6} | UNEQUAL, 2),
}


def accuracy(method: str) -> dict[str, Any]:
    errors = table_errors(method, "orbitals")
    worst = max(errors, key=errors.__getitem__)
    return {"method": method, "largest error": f"{errors[worst]:.0e}", "in": worst}


def speed(name: str) -> dict[str, Any]:
    U, n, options, target = MODELS[name]
    row: dict[str, Any] = {"model": name}
    for method, factor in zip(METHODS, (1, 10), strict=True):
        work = partial(gutz.solve, U, n / options["orbitals"] - 1, CURVE, method=method, **options)
        row[method] = median(timed(work)[0] for _ in range(3))
        row[f"{method}, target"] = f"{factor * target:g}" if target else ""
    return row


def sweep(count: int) -> list[dict[str, Any]]:
    seconds, converged = np.zeros((2, len(METHODS), count))
    unsound = 0
    for seed in range(count):
        work = partial(gutz.solve, T=TEMPERATURES, **random_model(seed))
        times, curves = zip(*(timed(partial(work, method=m)) for m in METHODS), strict=True)
        seconds[:, seed], converged[:, seed] = (
            times,
            [curve.entropy.where(curve.converged).notnull().all() for curve in curves],
        )
        if found := faults(*curves):
            print(f"seed {seed}: {', '.join(found)}", flush=True)
            unsound += 1
    print(f"\n{unsound} of {count} random models have a fault.")
    return [
        {
            "method": method,
            "median seconds": median(seconds[row]),
            "most seconds": max(seconds[row]),
            "seeds not converged or without S": " ".join(
                map(str, np.flatnonzero(converged[row] == 0))
            ),
        }
        for row, method in enumerate(METHODS)
    ]


if __name__ == "__main__":
    show("Against the reference tables", [accuracy(method) for method in METHODS])
    show(f"CPU seconds for {len(CURVE)} temperatures", [speed(name) for name in MODELS])
    if count := int(sys.argv[1]) if sys.argv[1:] else 200:
        show(f"{count} random models at {len(TEMPERATURES)} temperatures", sweep(count))
