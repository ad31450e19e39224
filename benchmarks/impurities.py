"""The impurities on which solvers are timed, each with the whole point that it stands for."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.timing import timed
from dmft.api import solve_point, warm_up
from dmft.loop.checkpoint import from_record
from dmft.point.impurity import Impurity
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers import embedded_solver
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.options import build_model
from tests.support.reference import impurity_of, model_options, table

MODELS = ("one-band", "density", "kanamori", "shell", "hund")
# What each changes in the first row of the table `shell-dmft`.
_SHELLS = {
    "Hund's metal": {},
    "the same, colder": {"T": 0.02},
    "high-spin insulator": {"U": 2, "J": 0.3, "filling": 5},
    "the same, deeper": {"U": 3, "J": 0.5, "filling": 5, "T": 0.05},
}
# Kanamori metals on the Bethe lattice, for Σ. Each changes the second row of `cold-weight`.
_HUNDS = {
    f"β = {beta}, n = {model['filling']}, J = {model['J']}": model | {"T": 1 / beta}
    for model in (
        {"orbitals": 2, "U": 2, "J": 0.3, "filling": 1.6, "levels": "0 0", "widths": "1 1"},
        {"U": 3, "J": 0.45, "filling": 2},
    )
    for beta in (50, 200)
}
# What people ask of a whole point. The other models have the defaults.
_ORDINARY = {"shell": Settings(5e-4), "hund": Settings(1e-3, weight_tolerance=0.008)}
_FEWEST_SEEDS, _SEEDS_FOR_SCATTER = 3, 100


class Case(NamedTuple):
    label: str
    impurity: Impurity
    energy: float | None  # if it is known exactly
    whole_point: Array  # its CPU seconds × the variances of E, Im Σ(iω₀) and Im Σ(iω₁)
    for_self_energy: bool = False  # as with a `weight_tolerance`


def cases(models: str, seconds: float) -> Iterator[Case]:
    """The whole points of each get about so many CPU `seconds`."""
    if models in _ORDINARY:
        name, changes = ("shell-dmft", _SHELLS) if models == "shell" else ("cold-weight", _HUNDS)
        row = table(name).iloc[0 if models == "shell" else 1]
        return (
            _self_consistent(label, pd.Series({**row, **x}), _ORDINARY[models], seconds)
            for label, x in changes.items()
        )
    if models == "one-band":
        rows = table("impurity").assign(
            energy=lambda t: t.kinetic_energy + t.U * t.double_occupancy
        )
    else:
        rows = table("orbitals-impurity").query("interaction == @models")
    return (_exact(row, seconds) for _, row in rows.iterrows())


def _exact(row: Any, seconds: float) -> Case:
    """A bath of a few levels. The whole point has the same model and filling."""
    options, orbitals = model_options(row) if "orbitals" in row else {}, row.get("orbitals", 1)
    model = build_model(row.U, round(row.filling / orbitals - 1, 2), **options)
    cost, _ = _whole_points(model, row["T"], Settings(), seconds)
    return Case(f"{orbitals}, {row.U:g}, {row['T']:g}", impurity_of(row), row.energy, cost)


def _self_consistent(name: str, row: Any, settings: Settings, seconds: float) -> Case:
    """The bath in which a whole point ends."""
    model = build_model(row.U, row.filling / row.orbitals - 1, **model_options(row))
    cost, unknowns = _whole_points(model, row["T"], settings, seconds)
    (impurity,) = Problem(model, row["T"]).impurities(unknowns)
    label = f"{row.orbitals}, {row.U:g}, {row['T']:g}: {name}"
    return Case(label, impurity, None, cost, bool(settings.weight_tolerance))


def _whole_points(model: Model, T: float, settings: Settings, budget: float) -> tuple[Array, Array]:
    """Their mean time × variance, and the last one's unknowns.

    The variance is the scatter of 100 seeds if the budget allows so many, or else their errors'.
    """
    warm_up(solver := embedded_solver(model), model, settings)
    times: list[float] = []
    values, errors, checkpoints = [], [], []
    while len(times) < (_SEEDS_FOR_SCATTER if sum(times) < budget else _FEWEST_SEEDS):
        run = Run(replace(settings, seed=len(times)), save=checkpoints.append)
        seconds, point = timed(partial(solve_point, model, T, solver, run))
        times.append(seconds)
        values.append(_quantities(point, ""))
        errors.append(_quantities(point, "_err"))
    variance = np.mean(np.square(errors), axis=0)
    if len(times) == _SEEDS_FOR_SCATTER:
        variance = np.var(values, axis=0, ddof=1)
    print(f"{len(times)} whole points, of {np.mean(times):.2f} s each", file=sys.stderr)
    return np.mean(times) * variance, from_record(checkpoints[-1]).unknowns


def _quantities(point: Record, end: str) -> list[float]:
    first_orbital = np.atleast_2d(point[f"self_energy_imag{end}"])[0]
    return [float(point[f"energy{end}"]), *first_orbital[:2]]
