"""Several orbitals: the accuracy and speed of `tdvp` and `bound`, and sweeps over random models."""

import argparse
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import dmft
import gutz
from benchmarks.timing import peak_megabytes, show, timed
from gutzbench.symbols import SYMBOLS
from tests.support.orbitals import TEMPERATURES, faults, random_model, table_errors

METHODS = ("tdvp", "bound")
CURVE = np.geomspace(1e-3, 10, 200)
UNEQUAL = {"levels": [0, 0.1, 0.3], "widths": [1, 0.8, 0.6]}
SHELL = {"orbitals": 5, "interaction": "slater-density"}
_FIELD = np.array([0.6, -0.4, -0.4, 0.6, -0.4])
# name: U, n, and the model's options
MODELS = {
    "one band": (2, 0.8, {"orbitals": 1}),
    "2 equivalent, metal": (1, 2, {"orbitals": 2, "J": 0.25}),
    "3 equivalent, metal": (2, 2, {"orbitals": 3, "J": 0.3}),
    "3 equivalent, Mott": (6, 2, {"orbitals": 3, "J": 0.9}),
    "3 equivalent, doped Mott": (4, 2.85, {"orbitals": 3, "J": 0.6}),
    "3 unequal, metal": (1.5, 2, {"orbitals": 3, "J": 0.25} | UNEQUAL),
    "3 unequal, Mott": (6, 2, {"orbitals": 3, "J": 0.9} | UNEQUAL),
    "3 unequal, doped Mott": (4, 2.85, {"orbitals": 3, "J": 0.6} | UNEQUAL),
}
SHELLS = {
    "Hund's metal": (1.2, 6, SHELL | {"J": 0.25, "levels": 0.3 * _FIELD}),
    "metal, all unequal": (1, 3.5, SHELL | {"J": 0.15, "widths": [0.8, 1, 0.9, 1.2, 0.7]}),
    "half-filled insulator": (3, 5, SHELL | {"J": 0.5, "levels": 0.3 * _FIELD}),
    "high-spin insulator": (4, 6, SHELL | {"J": 0.6, "levels": 0.3 * _FIELD}),
    "low-spin insulator": (3, 6, SHELL | {"J": 0.3, "levels": 3 * _FIELD}),
    "full t2g, half-filled eg": (4, 8, SHELL | {"J": 0.5, "levels": 1.5 * _FIELD}),
}


def accuracy(method: str, table: str) -> dict[str, Any]:
    errors = table_errors(method, table)
    worst = max(errors, key=errors.__getitem__)
    return {"method": method, "largest error": f"{errors[worst]:.0e}", "in": worst}


def speed(name: str, U: float, n: float, options: dict[str, Any], repeats: int) -> dict[str, Any]:
    row: dict[str, Any] = {"model": name}
    for method in METHODS:
        work = partial(gutz.solve, U, n / options["orbitals"] - 1, CURVE, method=method, **options)
        row[method] = median(timed(work)[0] for _ in range(repeats))
    return row | {"MB": peak_megabytes()}


def sweep(count: int, orbitals: tuple[int, ...]) -> list[dict[str, Any]]:
    seconds, converged = np.zeros((2, len(METHODS), count))
    unsound = 0
    for seed in range(count):
        work = partial(gutz.solve, T=TEMPERATURES, **random_model(seed, orbitals=orbitals))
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


def dmft_from_both_starts(seed: int, orbitals: tuple[int, ...]) -> dict[str, Any]:
    """A frozen chain or a wrong error bar shows as a distance between the two."""
    model = random_model(seed, orbitals=orbitals)
    T = 10 ** np.random.default_rng(seed).uniform(-1.5, 0) * max(1, model["U"] / 20)
    solve = partial(dmft.solve, T=T, tolerance=1e-3, **model)
    seconds, points = timed(lambda: [solve(start=start) for start in ("metal", "insulator")])
    one, other = points
    row = {"seed": seed, "T": T, "seconds": seconds / 2}
    for name in ("double_occupancy", "energy", "local_moment"):
        error = np.hypot(one[f"{name}_err"], other[f"{name}_err"])
        row[f"{SYMBOLS[name]}, in errors"] = float((one[name] - other[name]) / error)
    return row | {"outcome": "; ".join(dict.fromkeys(point.reason for point in points))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200, help="of random models")
    parser.add_argument("--shell", action="store_true", help="four and five orbitals")
    parser.add_argument("--dmft", action="store_true", help="sweep DMFT, and do nothing else")
    given = parser.parse_args()
    table, models, sizes, repeats = (
        ("shell", SHELLS, (4, 5, 5), 1) if given.shell else ("orbitals", MODELS, (2, 3), 3)
    )
    if given.dmft:
        rows = [dmft_from_both_starts(seed, sizes) for seed in range(given.count)]
        show("DMFT from a metal, minus DMFT from an insulator", rows)
        return
    show("Against the reference tables", [accuracy(method, table) for method in METHODS])
    rows = [speed(name, *model, repeats) for name, model in models.items()]
    show(f"CPU seconds for {len(CURVE)} temperatures", rows)
    if given.count:
        rows = sweep(given.count, sizes)
        show(f"{given.count} random models at {len(TEMPERATURES)} temperatures", rows)


if __name__ == "__main__":
    main()
