"""Wannier90 files: the time and memory until the bands are ready, and their accuracy at U = 0.

Give your own files as arguments, to measure them as well.
"""

import multiprocessing
import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gutz
from benchmarks.timing import peak_megabytes, show, timed
from gutz.files import CACHE_VARIABLE
from gutz.files.hamiltonians import read_hamiltonian
from gutz.lattices import find_lattice
from tests.support.wannier import direct_sum, mesh_spectrum, random_hoppings, t2g, write_hr

MODELS = {
    "srvo3": t2g,
    "t2g that mix, unequal": partial(t2g, levels=(0, 0.05, 0.2), mixing=0.01),
    "random, 4,913 vectors": partial(random_hoppings, 0, orbitals=3, reach=8),
}
# The direct sum has converged on this mesh at this T, as a share of the bandwidth.
MESH, TEMPERATURE = (128, 128, 128), 0.005
DOPINGS = (-2 / 3, -0.2, 1 / 3)


def cost(path: Path) -> tuple[float, float]:
    """CPU seconds, and the peak memory in MB of this process."""
    warnings.simplefilter("ignore")
    return timed(partial(find_lattice, path))[0], peak_megabytes()


def accuracy(path: Path) -> dict[str, str]:
    warnings.simplefilter("ignore")
    hoppings = read_hamiltonian(path).hamiltonian
    model = dict(zip(map(tuple, hoppings.vectors.tolist()), hoppings.matrices, strict=True))
    spectrum = mesh_spectrum(model, MESH)
    width, errors = np.ptp(spectrum[0]), []
    for delta in DOPINGS:
        found = gutz.solve(0, delta, TEMPERATURE * width, lattice=path).isel(T=0)
        energy, fillings = direct_sum(spectrum, found.filling.item(), TEMPERATURE * width)
        misfit = abs(found.get("orbital_filling", found.filling).values - fillings).max()
        errors.append([abs(found.energy - energy) / width, misfit])
    in_energy, in_filling = np.max(errors, axis=0)
    return {"error of E / bandwidth": f"{in_energy:.0e}", "of a filling": f"{in_filling:.0e}"}


def measure(name: str, path: Path) -> dict[str, Any]:
    """Each step in a new process, as a job would be."""
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        (first, memory), (again, _) = pool.map(cost, [path, path])
        row = {"file": name, "CPU seconds": first, "once kept": again, "MB": memory}
        return row | pool.submit(accuracy, path).result()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ[CACHE_VARIABLE] = folder
        files = {
            name: write_hr(Path(folder, f"{number}_hr.dat"), model())
            for number, (name, model) in enumerate(MODELS.items())
        }
        files |= {Path(given).name: Path(given) for given in sys.argv[1:]}
        show("Wannier90 files", [measure(name, path) for name, path in files.items()])
