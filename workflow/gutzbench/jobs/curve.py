"""Gutzwiller curves: a method at one U and δ, on the dense mesh of T, its transition or its χ."""

from importlib import import_module

import numpy as np

from gutz.files.records import write_record
from gutz.lattices import LatticeLike
from gutz.methods import METHODS, curve_of, solve_states
from gutz.neel import solve_transition
from gutz.options import build_model
from gutz.susceptibilities import solve_susceptibility
from gutzbench.reporting.progress import Stopwatch
from gutzbench.store.series import checkpoint_path
from gutzbench.store.tasks import CurveTask, SusceptibilityTask, TransitionTask, require_unchanged
from gutzbench.symbols import critical_temperature


def run(task: CurveTask, lattice: LatticeLike) -> None:
    model = build_model(task.U, task.delta, lattice, **task.model)
    require_unchanged(model, task.lattice)
    # Loading is no part of the method's cost.
    import_module(METHODS[task.method].module)
    stopwatch, T = Stopwatch(), np.array(task.T)
    if isinstance(task, TransitionTask):
        record = solve_transition(model, task.method, task.options)
        name = critical_temperature(model.attrs)
        print(f"{task}: {name} = {record[name]:.6g}")
    elif isinstance(task, SusceptibilityTask):
        record = solve_susceptibility(model, T, np.array(task.q), task.method, task.options)
    else:
        states = solve_states(model, T, task.method, task.options)
        record, states.attrs["recipe"] = curve_of(model, states), task.recipe
        # The spectra start from these, and need not solve the method again.
        write_record(checkpoint_path(task.path), states, durable=False)
        failed = record["T"][~record["converged"]].tolist()
        print(f"{task}:", f"not converged at T = {failed}" if failed else "done")
    if task.T:
        record.add("T", cpu_time=np.full(len(T), stopwatch.seconds() / len(T)))
    record.attrs["recipe"] = task.recipe
    write_record(task.path, record, labelled=True, durable=False)
