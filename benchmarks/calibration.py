"""Do the error bars mean what they say? Many seeds, against a table or else against each other."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import dmft
from benchmarks.timing import show
from tests.support.reference import crystal_options, dmft_row, model_options, table

SYMBOLS = {"double_occupancy": "d", "energy": "E", "local_moment": "moment", "magnetization": "m"}
SYMBOLS |= {"neel_temperature": "T_N"}


class Case(NamedTuple):
    point: tuple[float, ...]  # U, δ and T. Without T, the Neel temperature is sought
    model: dict[str, Any] = {}  # noqa: RUF012
    reference: Any = None  # without one, each seed is set against the mean of the others
    tolerance: float = 3e-4

    def has_reference(self, name: str) -> bool:
        return self.reference is not None and name in self.reference


def one_band(*point: float) -> Case:
    return Case(point, reference=dmft_row(*point))


def magnet(U: float, T: float) -> Case:
    row = table("magnet-dmft").set_index(["U", "T"]).loc[U, T]
    return Case((U, 0, T), {"order": "antiferromagnet"}, row)


def cell(file: str, filling: float, T: float) -> Case:
    rows = table("crystal-dmft").set_index(["lattice", "filling", "T"], drop=False)
    delta, options = crystal_options(row := rows.loc[file, filling, T])
    return Case((row.U, delta, T), options, row)


def ordered(file: str, tolerance: float) -> Case:
    rows = table("order").query("method == 'dmft'").set_index("lattice", drop=False)
    delta, options = crystal_options(row := rows.loc[file])
    return Case((row.U, delta, row["T"]), options, row, tolerance)


def shell(**changes: float) -> Case:
    """The table's Hund's metal, with changes. The table's errors are too large to judge ours."""
    row = table("shell-dmft").iloc[0].copy()
    row.update(changes)
    point = row.U, row.filling / row.orbitals - 1, row["T"]
    return Case(point, model_options(row), tolerance=5e-4)


CASES = {
    "hot": one_band(2, 0, 1),
    "cold metal": one_band(1, 0, 0.02),
    "correlated metal": one_band(2, 0, 0.05),
    "Mott insulator": one_band(4, 0, 0.05),
    "doped, cold": one_band(4, -0.2, 0.02),
    "doped, hot": one_band(2, -0.2, 1),
    "Hund's metal": Case((3, -1 / 3, 0.03), {"orbitals": 3, "J": 0.45}),
    "Mott insulator, n = 2 of 3": Case((8, -1 / 3, 0.03), {"orbitals": 3, "J": 1.2}),
    "Mott insulator, n = 2 of 2": Case((3, 0, 0.03), {"orbitals": 2, "J": 0.5}),
    "frozen Ising moments": Case(
        (3, -1 / 3, 0.03), {"orbitals": 3, "J": 0.45, "interaction": "density"}
    ),
    "unequal levels": Case(
        (1.5, -0.2, 0.05), {"orbitals": 2, "J": 0.3, "levels": [-0.3, 0.3], "widths": [1, 0.7]}
    ),
    "antiferromagnet, 0.9 T_N": magnet(2, 0.09),
    "antiferromagnet, cold": magnet(4, 0.02),
    "doped antiferromagnet": Case((4, -0.03, 0.025), {"order": "antiferromagnet"}),
    "Neel temperature": Case((3, 0), reference=table("magnet-neel").set_index("U").loc[3]),
    "ferromagnet": ordered("vanhove_hr.dat", 6e-4),
    "charge-transfer antiferromagnet": ordered("plane_hr.dat", 1.5e-3),
    "charge-transfer insulator": cell("emery_hr.dat", 5, 0.25),
    "charge-transfer insulator, cold": Case(
        (8, 2 / 3, 0.08), cell("emery_hr.dat", 5, 0.25).model, tolerance=1.5e-3
    ),
    "doped charge-transfer insulator": cell("emery_hr.dat", 4.8, 0.25),
    "two inequivalent sites": cell("ionic_hr.dat", 0.85, 0.1),
    "d shell, Hund's metal": shell(),
    "d shell, half filled": shell(U=3, J=0.5, filling=5, T=0.05),
    "d shell, high spin": shell(U=4, J=0.6, T=0.05),
}


def solved(case: Case, threads: int, seed: int) -> dict[str, tuple[float, float]]:
    solve = dmft.solve if case.point[2:] else dmft.neel_temperature
    result = solve(*case.point, tolerance=case.tolerance, seed=seed, threads=threads, **case.model)
    if not result.converged:
        raise RuntimeError(f"{case.point}, seed {seed}: {result.reason}")
    names = [x for x in SYMBOLS if x in result]
    return {x: (float(result[x]), float(result[f"{x}_err"])) for x in names}


def pulls(case: Case, name: str, runs: list[dict[str, tuple[float, float]]]) -> Any:
    values, errors = np.transpose([run[name] for run in runs])
    if case.has_reference(name):
        return (values - case.reference[name]) / np.hypot(errors, case.reference[f"{name}_err"])
    weights = errors**-2
    return (values - np.average(values, weights=weights)) / (errors**2 - 1 / weights.sum()) ** 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--points", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--tolerance", type=float, help="in place of each point's own")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--threads", type=int, default=1, help="of each point")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    rows, passed = [], True
    with ProcessPoolExecutor(arguments.cores) as pool:
        for label in arguments.points:
            case = CASES[label]._replace(tolerance=arguments.tolerance or CASES[label].tolerance)
            runs = list(pool.map(partial(solved, case, arguments.threads), seeds))
            row = {"point": label, "U, δ, T": ", ".join(f"{x:.3g}" for x in case.point)}
            row |= dict.fromkeys(SYMBOLS.values(), "")
            for name in runs[0]:
                z = pulls(case, name, runs)
                rms, has_mean = np.mean(z**2) ** 0.5, case.has_reference(name)
                row[SYMBOLS[name]] = f"{rms:.2f}" + f" ({z.mean():+.2f})" * has_mean
                passed &= abs(z.mean()) < 3.5 / len(z) ** 0.5 and (len(z) < 50 or 0.8 < rms < 1.25)
            rows.append(row)
    show(f"rms (and mean) of (value − reference)/error, over {len(seeds)} seeds", rows)
    if not passed:
        raise SystemExit("an rms lies outside 0.8 to 1.25, or a mean is beyond 3.5 errors")


if __name__ == "__main__":
    main()
