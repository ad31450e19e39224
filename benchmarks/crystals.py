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
from gutz.model.independent.lattice import IndependentBands
from gutz.options import build_model
from tests.support.cells import Material, emery, ionic, one_band, perovskite, random_material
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


def fixed_meshes(
    materials: list[Material], meshes: list[tuple[int, ...]], folder: Path
) -> list[dict[str, Any]]:
    """Against the same hoppings. A result is good if its errors are a fifth of the allowed ones."""
    rows: dict[tuple[int, ...], list[dict[str, float]]] = {sides: [] for sides in meshes}
    for material, method, (U, delta) in product(
        materials, METHODS, [(0, 0.3), (1.5, -0.3), (2, 0)]
    ):
        lattice, orbitals = material.lattice(folder / "cell_hr.dat"), len(material.sites[0])
        width = build_model(0, 0, lattice).width
        T = width * np.geomspace(0.005, 0.32, 7)
        solve = partial(gutz.solve, U * width, delta, T, method=method, double_counting=0)
        true = solve(lattice=lattice)
        for sides in meshes:
            lines = w2dynamics_lines(*on_mesh(material.hoppings, sides))
            (folder / "cell.hk").write_text("\n".join(lines) + "\n")
            fixed = solve(lattice=lattice | {"file": folder / "cell.hk"})
            for at in np.flatnonzero(true.converged & true.entropy.notnull()):
                row = distances(fixed.isel(T=at), true.isel(T=at), orbitals)
                rows[sides].append(row | {"E": row["E"] / width, "ok": fixed.converged[at].item()})
    table = []
    for sides, each in rows.items():
        passed = [{key: row[key] for key in VARIABLES} for row in each if row["ok"]]
        good = [
            row["ok"] for row in each if row["E"] < 2e-4 and row["S"] < 4e-3 and row["C"] < 0.02
        ]
        counts = {
            "converged": f"{len(passed)} of {len(each)}",
            "good, but not converged": f"{good.count(False)} of {len(good)}",
        }
        table.append({"mesh": " × ".join(str(x) for x in sides if x > 1)} | counts | worst(passed))
    return table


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


def meshes(folder: Path) -> None:
    chains = [one_band(1), random_material(4, [1], 1, 1)]
    planes = [one_band(2, -0.08), emery(), ionic(0.4)]
    solids = [one_band(3, 0.03), Material(t2g(), ((0, 1, 2),)), random_material(5, [1], 1, 3)]
    rows = fixed_meshes(chains, [(side, 1, 1) for side in (16, 100)], folder)
    rows += fixed_meshes(planes, [(side, side, 1) for side in (6, 15, 30)], folder)
    rows += fixed_meshes(solids, [(side,) * 3 for side in (5, 8, 14)], folder)
    show("Fixed meshes: the largest errors of converged results, with E in band widths", rows)


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--sites", nargs="+", metavar="1,2,3", help="each site's orbitals")
    parser.add_argument("--filling", type=float, default=2, help="electrons per site")
    parser.add_argument("-U", type=float, nargs="+", default=[2.5, 4, 5])
    parser.add_argument("-J", type=float, default=0.65)
    parser.add_argument("--only", choices=["speed", "dmft", "accuracy", "meshes", "sweep"])
    parser.add_argument("--cells", type=int, default=16, help="in the sweep")
    given = parser.parse_args()
    parts = (
        [given.only]
        if given.only
        else ["speed", "dmft", *["accuracy", "meshes", "sweep"] * (not given.file)]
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
    if "meshes" in parts:
        meshes(folder)
    if "sweep" in parts:
        show("Random cells, from T = 0", sweep(range(given.cells), folder / "random_hr.dat"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
