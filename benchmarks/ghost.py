"""`ghost` on a whole H(k): its speed beside DMFT's, its accuracy, and a sweep of random cells."""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dmft
import gutz
from benchmarks.timing import peak_megabytes, show, timed
from gutz.files.text import InputWarning
from gutz.methods.ghost.phases import stable_phases
from gutz.options import build_model
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config
from tests.support.ghost import dmft_cell_rows, random_case
from tests.support.reference import crystal_options

_FRACTIONS = 500, 100, 25  # the sweep's T is the bandwidth over these
_COLD = 0.28  # in eV. Above this T, three orbitals are as good as the reference values
_COMPARED = {"E": "energy", "d": "double_occupancy", "m": "magnetization"}


def speed() -> None:
    config = load_config([DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem("cuprate")])
    options = {"lattice": {"file": DEFAULT_CONFIG.with_name("cuprate_hr.dat"), "sites": [[1]]}}
    options["double_counting"] = config.model.double_counting
    settings = config.dmft.model_dump(include={"tolerance", "weight_tolerance"})
    (U,), T, rows = config.grid.U, config.grid.T, []
    # What any method needs of the lattice is computed once, and DMFT's sampler is loaded.
    dmft.solve(U, config.grid.delta[0], T[-1], solver="segment", **options)
    for delta in config.grid.delta:
        solve = partial(gutz.solve, U, delta, method="ghost", **options)
        cheap, curve = timed(partial(solve, np.geomspace(T[0], T[-1], 60)))
        sample = partial(dmft.solve, U, delta, solver="segment", **options, **settings)
        seconds, points = zip(*(timed(partial(sample, each)) for each in T), strict=True)
        row = {"n": f"{curve.filling[0]:g}", "ghost, 60 T": f"{cheap:.1f} s"}
        row |= {"DMFT, 8 T": f"{sum(seconds):.0f} s", "ratio": f"{cheap / sum(seconds):.2f}"}
        own = solve(T)
        for symbol in "Ed":
            name = _COMPARED[symbol]
            worst = np.abs(own[name].values - [x[name].item() for x in points]).max()
            row[f"largest error of {symbol}"] = f"{worst:.4f}"
        rows.append(row)
    show(f"The example cuprate, in at most {peak_megabytes()} MB", rows)


def accuracy() -> None:
    rows = []
    for exact in dmft_cell_rows():
        delta, options = crystal_options(exact)
        row = {"cell": exact.lattice, "n": exact.filling, "T": exact["T"]}
        row["spins"] = options.get("order") or ("in a field" if "field" in options else "equal")
        model = build_model(exact.U, delta, **options)
        # Five orbitals are dear, so they get only the cold paramagnets. γ is left out too.
        for B in (3, 5) if row["spins"] == "equal" and exact["T"] < _COLD else (3,):
            root = stable_phases(model, [exact["T"]], B)[0].root
            energy = root.energy + model.levels[0] * model.filling
            own = energy, root.double_occupancy, abs(root.magnetization)
            for (symbol, name), value in zip(_COMPARED.items(), own, strict=True):
                if name in exact:
                    row[f"{symbol}, B = {B}"] = f"{value - exact[name]:.0e}"
        rows.append(row)
    columns = dict.fromkeys((name for row in rows for name in row), "")
    show("ghost less DMFT by full diagonalisation", [columns | row for row in rows])


def sweep(cells: int, with_dmft: bool) -> None:
    """The temperatures lie far apart, so each needs a search of its own."""
    found: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(cells):
            case, bandwidth = random_case(seed, Path(folder) / f"{seed}_hr.dat")
            T = bandwidth / np.array(_FRACTIONS)
            seconds, curve = timed(partial(gutz.solve, T=T, method="ghost", **case))
            own = {"seconds": seconds, "has_gamma": np.isfinite(curve.sommerfeld_coefficient[0])}
            own |= {"root": np.isfinite(curve.energy.values), "converged": curve.converged.values}
            own["five"] = curve.ghost_orbitals.values == 5
            if with_dmft:
                exact = dmft.solve(T=T[1], tolerance=2e-4 * bandwidth, **case)
                own["error"] = abs(curve.energy[1] - exact.energy).item() / bandwidth
            found.append(own)
    columns = {name: np.array([own[name] for own in found]) for name in found[0]}
    row = {"points": columns["root"].size, "with a root": columns["root"].sum()}
    row |= {"converged": columns["converged"].sum(), "with B = 5": columns["five"].sum()}
    row["no root, yet converged"] = np.sum(columns["converged"] & ~columns["root"])
    row["cells with γ"] = columns["has_gamma"].sum()
    row["seconds for a cell"] = _median_and_worst(columns["seconds"], ".1f")
    if with_dmft:
        row["E less DMFT's, in bandwidths"] = _median_and_worst(columns["error"], ".0e")
    show(f"{cells} random cells, at 1/{', 1/'.join(map(str, _FRACTIONS))} of the bandwidth", [row])


def _median_and_worst(values: np.ndarray, form: str) -> str:
    return f"{np.median(values):{form}}, at most {values.max():{form}} (seed {values.argmax()})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "accuracy", "sweep"])
    parser.add_argument("--cells", type=int, default=36, help="of the sweep")
    parser.add_argument("--dmft", action="store_true", help="compare each cell's middle T with it")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    parts = {"speed": speed, "accuracy": accuracy}
    parts.get(arguments.part, partial(sweep, arguments.cells, arguments.dmft))()


if __name__ == "__main__":
    main()
