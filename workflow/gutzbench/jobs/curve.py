"""One Gutzwiller method at one U and δ, on the dense mesh that holds the grid's temperatures."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np

from gutz.methods import METHODS, solve_curve
from gutz.model.lattices import find_band
from gutzbench.reporting.progress import Stopwatch
from gutzbench.store.records import write_record


def run(output: str, method: str, U: str, delta: str, lattice: str, settings: str) -> None:
    T, options = json.loads(settings)
    # Loading is no part of the method's cost.
    import_module(METHODS[method].module)
    find_band(lattice)
    stopwatch = Stopwatch()
    record = solve_curve(float(U), float(delta), T, method, lattice, options)
    record.add("T", cpu_time=np.full(len(T), stopwatch.seconds() / len(T)))
    write_record(Path(output), record, labelled=True)
    failed = record["T"][~record["converged"]].tolist()
    print(f"{method} at U={U} delta={delta}:", f"no root at T = {failed}" if failed else "done")
