"""`tdvp` and `bound` on d shells with ligands: their time and results beside another checkout's.

Give the folder that has the Hamiltonians of `CASES`. Those that it lacks are left out. The other
checkout's results are kept there, so they are measured only once.
"""

import argparse
import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import show

ROOT = Path(__file__).parents[1]
_NIO = {"U": 7.87, "delta": 0.75, "J": 1.286, "interaction": "slater-density"}
_NIO |= {"double_counting": 58.4, "T": (8.617333e-5 * np.geomspace(580, 38400, 60)).tolist()}
_ARCHIVE = {"delta": None, "T": [0.1], "J": 0.8, "interaction": "density"}
_HOPPINGS = {"U": 5, "T": [0.05], "interaction": "density"}
# The file, its sites, and the other arguments of `gutz.solve`.
CASES: dict[str, tuple[Path | str, list[range], dict[str, Any]]] = {
    "nio, 60 temperatures": (ROOT / "config/nio_hr.dat", [range(1, 6)], _NIO),
    "Cu": ("wannier90_hr.dat_nsymm48", [range(5, 10)], _HOPPINGS | {"delta": 2 / 9, "J": 0.9}),
    "SrMnO₃": ("SrMnO3_hr.dat", [range(1, 6)], _HOPPINGS | {"delta": 0.5, "J": 0.8}),
    "LaVO₃": (
        "LaVO3-Pnma_hr.dat",
        [range(first, first + 3) for first in (1, 4, 7, 10)],
        {"U": 3.5, "delta": -1 / 3, "T": [0.025], "J": 0.65},
    ),
    "Ni₃Al": ("elk_equiv_convert.ref.h5", [], _ARCHIVE | {"U": 4}),
    "SrVO₃": ("SrVO3-cubic-t2g-eg.ref.h5", [], _ARCHIVE | {"U": 6}),
    "NiO": ("nio.ref.h5", [], _ARCHIVE | {"U": 8, "J": 1}),
}
VARIABLES = {"E": "energy", "S": "entropy", "C": "specific_heat", "Z": "quasiparticle_weight"}
# It uses only what every release has. The libraries that both need are loaded before the clock.
_WORKER = """
import json, sys, time
import gutz, scipy.interpolate, scipy.linalg, scipy.optimize, xarray
start = time.process_time()
curve = gutz.solve(**json.loads(sys.argv[1]))
values = {name: curve[name].values.tolist() for name in sys.argv[2:]}
print(json.dumps({"seconds": time.process_time() - start, "values": values}))
"""


def solved(checkout: Path, options: dict[str, Any]) -> str:
    """In a new process, as a job would be."""
    command = [sys.executable, "-c", _WORKER, json.dumps(options), *VARIABLES.values()]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True)


def compared(other: Path, options: dict[str, Any], kept: Path) -> dict[str, Any]:
    if not kept.exists():
        kept.write_text(solved(other, options))
    old, new = json.loads(kept.read_text()), json.loads(solved(ROOT, options))
    row = {"other": old["seconds"], "this": new["seconds"]}
    row["ratio"] = old["seconds"] / new["seconds"]
    for key, name in VARIABLES.items():
        row[key] = f"{np.abs(np.subtract(old['values'][name], new['values'][name])).max():.0e}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("folder", type=Path)
    given, rows = parser.parse_args(), []
    other = given.checkout.resolve()
    for (name, (file, sites, options)), method in product(CASES.items(), ("tdvp", "bound")):
        if (path := (given.folder / file).resolve()).exists():
            lattice = {"file": str(path)} | ({"sites": list(map(list, sites))} if sites else {})
            kept = given.folder / f"{path.name}.{method}.{other.name}.json"
            row = compared(other, options | {"lattice": lattice, "method": method}, kept)
            rows.append({"model": name, "method": method} | row)
    show("CPU seconds, and the largest differences", rows)


if __name__ == "__main__":
    main()
