"""The impurities on which solvers are timed, each with the whole point that it stands for."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import dmft
from benchmarks.timing import timed
from dmft.api import solve_point, warm_up
from dmft.point.impurity import Impurity
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers import embedded_solver
from gutz.options import build_model
from tests.support.reference import impurity_of, model_options, table

MODELS = ("one-band", "density", "kanamori", "shell")
# What each changes in the first row of the table `shell-dmft`.
_SHELLS = {
    "Hund's metal": {},
    "the same, colder": {"T": 0.02},
    "high-spin insulator": {"U": 2, "J": 0.3, "filling": 5},
    "the same, deeper": {"U": 3, "J": 0.5, "filling": 5, "T": 0.05},
}


class Case(NamedTuple):
    label: str
    impurity: Impurity
    energy: float | None  # if it is known exactly
    whole_point: float  # its CPU seconds × the variance of its E


def cases(models: str, tolerance: float) -> Iterator[Case]:
    if models == "shell":
        first = table("shell-dmft").iloc[0]
        return (
            _self_consistent(name, pd.Series({**first, **x}), tolerance)
            for name, x in _SHELLS.items()
        )
    if models == "one-band":
        rows = table("impurity").assign(
            energy=lambda t: t.kinetic_energy + t.U * t.double_occupancy
        )
    else:
        rows = table("orbitals-impurity").query("interaction == @models")
    return (_exact(row, tolerance) for _, row in rows.iterrows())


def _exact(row: Any, tolerance: float) -> Case:
    """A bath of a few levels. The whole point has the same model and filling."""
    options, orbitals = model_options(row) if "orbitals" in row else {}, row.get("orbitals", 1)
    delta = round(row.filling / orbitals - 1, 2)
    impurity = impurity_of(row)
    warm_up(embedded_solver(impurity.site.model), impurity.site.model)
    solve = partial(dmft.solve, row.U, delta, row["T"], tolerance=tolerance, **options)
    seconds, result = timed(solve)
    label = f"{orbitals}, {row.U:g}, {row['T']:g}"
    return Case(label, impurity, row.energy, seconds * float(result.energy_err) ** 2)


def _self_consistent(name: str, row: Any, tolerance: float) -> Case:
    """The bath in which the whole point ends."""
    model = build_model(row.U, row.filling / row.orbitals - 1, **model_options(row))
    warm_up("segment", model)
    checkpoints: list[Any] = []
    run = Run(Settings(tolerance), save=checkpoints.append)
    seconds, result = timed(partial(solve_point, model, row["T"], "segment", run))
    (impurity,) = Problem(model, row["T"]).impurities(checkpoints[-1]["field"])
    label = f"{row.orbitals}, {row.U:g}, {row['T']:g}: {name}"
    return Case(label, impurity, None, seconds * float(result["energy_err"]) ** 2)
