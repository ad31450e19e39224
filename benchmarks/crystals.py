"""A whole H(k): the accuracy and speed of `tdvp` and `bound`, a sweep, and the speed of DMFT.

Give a Hamiltonian's file to time it in place of the cell of four t₂g sites that is built in.
"""

import argparse
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import gutz
from benchmarks.timing import peak_megabytes, show, timed
from dmft.api import solve_point, warm_up
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.files.text import InputWarning
from gutz.lattices import find_lattice
from gutz.methods import solve_curve
from gutz.model.bands.independent import IndependentBands
from gutz.options import build_model
from tests.support.cells import Material, emery, one_band, perovskite, random_material
from tests.support.meshes import on_mesh, w2dynamics_lines
from tests.support.orbitals import faults, random_cell, table_errors
from tests.support.wannier import t2g

METHODS = ("tdvp", "bound")
VARIABLES = {"E": "energy", "S": "entropy", "C": "specific_heat", "Z": "quasiparticle_weight"}
TO_ZERO = np.array([0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 1])
_SEEDS = 10  # An insulator's time has a long tail.
CURVE = np.geomspace(0.025, 2, 60)


def distances(one: Any, other: Any, orbitals: int = 1) -> dict[str, float]:
    """The largest, for one orbital."""
    sizes = {key: float(abs(one[name] - other[name]).max()) for key, name in VARIABLES.items()}
    return {key: size / (1 if key == "Z" else orbitals) for key, size in sizes.items()}


def worst(rows: list[dict[str, float]]) -> dict[str, str]:
    return {key: f"{np.max([row[key] for row in rows]):.0e}" for key in rows[0]}


def against_table(method: str) -> dict[str, Any]:
    errors = table_errors(method, "crystal")
    return {"method": method, "largest error": f"{max(errors.values()):.0e}"}


def against_density(name: str, material: Material, path: Path) -> dict[str, Any]:
    """One band in a doubled cell, for which the density of states is exact."""
    rows = []
    for U, delta in (1.5, -0.3), (1, -0.1), (2.5, 0), (5, -0.02):
        bands = build_model(U, delta, material.doubled().lattice(path))
        whole = replace(bands, lattice=bands.lattice.whole())  # type: ignore[attr-defined]
        for method in METHODS:
            curves = (solve_curve(x, TO_ZERO, method, {}).to_dataset() for x in (bands, whole))
            rows.append(distances(*curves))
    return {"lattice": name} | worst(rows)


def fixed_mesh(sides: tuple[int, ...], materials: list[Material], folder: Path) -> dict[str, Any]:
    """At the T that is stated as the lowest, against the same hoppings."""
    rows = []
    for material in materials:
        lattice = material.lattice(folder / "cell_hr.dat")
        lines = w2dynamics_lines(*on_mesh(material.hoppings, sides))
        (folder / "cell.hk").write_text("\n".join(lines) + "\n")
        fixed = lattice | {"file": folder / "cell.hk"}
        T = find_lattice(fixed).lowest_T
        for U, delta in (0, -2 / 3), (0, 0), (0, 0.3), (1, -0.3), (1, 2 / 3):
            solve = partial(gutz.solve, U, delta, T, method="bound", double_counting=0)
            rows.append(distances(solve(lattice=fixed), solve(lattice=lattice), material.orbitals))
    return {"mesh": " × ".join(str(side) for side in sides if side > 1)} | worst(rows)


def speed(name: str, U: float, filling: float, **options: Any) -> dict[str, Any]:
    delta = filling / find_lattice(options["lattice"]).cell.capacity - 1
    row: dict[str, Any] = {"cell": name, "U": U, "filling": filling}
    for method in METHODS:
        row[method], curve = timed(partial(gutz.solve, U, delta, CURVE, method=method, **options))
        assert curve.converged.all()
    return row | {"Z, coldest": curve.quasiparticle_weight[0].item(), "MB": peak_megabytes()}


def dmft_speed(name: str, U: float, filling: float, **options: Any) -> dict[str, Any]:
    """The mean over the seeds, beside the same site on its orbitals' densities of states."""
    whole = build_model(U, filling / find_lattice(options["lattice"]).cell.capacity - 1, **options)
    projected = replace(whole, lattice=IndependentBands.on_one_site(whole.bands))
    warm_up("matrix", whole, Settings())
    seconds = np.zeros(2)
    for seed, (which, model) in product(range(_SEEDS), enumerate([whole, projected])):
        time, point = timed(
            partial(solve_point, model, CURVE[0], "matrix", Run(Settings(seed=seed)))
        )
        assert point["converged"]
        seconds[which] += time / _SEEDS
    row = {"cell": name, "U": U, "whole": seconds[0], "projected": seconds[1]}
    return row | {"ratio": seconds[0] / seconds[1], "MB": peak_megabytes()}


def sweep(seeds: range, path: Path) -> list[dict[str, Any]]:
    seconds: dict[str, list[float]] = {method: [] for method in METHODS}
    flagged: dict[str, list[int]] = {method: [] for method in METHODS}
    unsound = 0
    for seed in seeds:
        curves = []
        for method in METHODS:
            time, curve = timed(
                partial(gutz.solve, T=TO_ZERO, method=method, **random_cell(seed, path))
            )
            curves.append(curve)
            seconds[method].append(time)
            flagged[method] += [seed] * bool(curve.entropy.where(curve.converged).isnull().any())
        if found := faults(*curves, slack=1e-5):
            print(f"seed {seed}: {', '.join(found)}", flush=True)
            unsound += 1
    print(f"\n{unsound} of {len(seeds)} random cells have a fault.")
    return [
        {
            "method": method,
            "median seconds": median(seconds[method]),
            "most seconds": max(seconds[method]),
            "seeds not converged or without S": " ".join(map(str, flagged[method])),
        }
        for method in METHODS
    ]


def accuracy(folder: Path) -> None:
    show("Against the reference tables", [against_table(method) for method in METHODS])
    bands = {"square": one_band(2, 0.06), "cubic": one_band(3)}
    rows = [against_density(*each, folder / "band_hr.dat") for each in bands.items()]
    show("The k sum against a density of states, from T = 0", rows)
    planes = [bands["square"], emery(), random_material(1, [2], 1)]
    solids = [bands["cubic"], Material(t2g(), ((0, 1, 2),)), random_material(2, [2], 0, 3)]
    rows = [fixed_mesh((side, side, 1), planes, folder) for side in (8, 20, 40)]
    rows += [fixed_mesh((side,) * 3, solids, folder) for side in (6, 10, 20)]
    show("A fixed mesh at its lowest T", rows)


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--sites", nargs="+", metavar="1,2,3", help="each site's orbitals")
    parser.add_argument("--filling", type=float, default=2, help="electrons per site")
    parser.add_argument("-U", type=float, nargs="+", default=[2.5, 4, 5])
    parser.add_argument("-J", type=float, default=0.65)
    parser.add_argument("--only", choices=["speed", "dmft", "accuracy", "sweep"])
    parser.add_argument("--cells", type=int, default=16, help="in the sweep")
    given = parser.parse_args()
    parts = (
        [given.only] if given.only else ["speed", "dmft", *["accuracy", "sweep"] * (not given.file)]
    )

    name, lattice = "perovskite", perovskite().lattice(folder / "perovskite_hr.dat")
    if given.file:
        name, lattice = given.file.name, {"file": given.file}
        if given.sites:
            lattice["sites"] = [list(map(int, site.split(","))) for site in given.sites]
    if "speed" in parts:
        rows = []
        if not given.file:
            plane = {"lattice": emery().lattice(folder / "emery_hr.dat"), "double_counting": 6}
            rows = [speed("Emery", 8, filling, **plane) for filling in (4.8, 5)]
        rows += [speed(name, U, given.filling, lattice=lattice, J=given.J) for U in given.U]
        show(f"CPU seconds for {len(CURVE)} temperatures from {CURVE[0]:g} eV", rows)
    if "dmft" in parts:
        rows = [dmft_speed(name, U, given.filling, lattice=lattice, J=given.J) for U in given.U]
        show(f"CPU seconds for a DMFT point at {CURVE[0]:g} eV", rows)
    if "accuracy" in parts:
        accuracy(folder)
    if "sweep" in parts:
        show("Random cells, from T = 0", sweep(range(given.cells), folder / "random_hr.dat"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
