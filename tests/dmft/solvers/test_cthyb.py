import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.random import SeedSequence

import dmft
from dmft.api import measure_susceptibility, response_solver, solve_point, susceptibility_record
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers.cthyb import worker
from dmft.solvers.cthyb.adapter import CthybSolver, distinct_seeds
from dmft.solvers.cthyb.installation import Installation, TriqsError
from dmft.solvers.expansion.solver import ExpansionSolver
from gutz.options import build_model
from support.project import wait_for
from support.reference import (
    crystal_options,
    dmft_row,
    impurity_of,
    impurity_values,
    model_options,
    table,
    z_score,
)
from support.triqs import PYTHON, needs_triqs


@pytest.mark.slow
def test_a_python_without_triqs_is_refused_with_advice(tmp_path):
    for solver in ("triqs", "auto"):
        with pytest.raises(ValueError, match=r"triqs_cthyb.*conda"):
            dmft.solve(2, 0, 1, solver=solver, triqs={"python": str(tmp_path / "python")})


def test_seeds_stay_distinct_when_cthyb_makes_them_odd_and_narrow():
    seeds = distinct_seeds(SeedSequence(0), ranks=64)
    assert len(np.unique((seeds | 1).astype(np.int32))) == seeds.size


def test_the_launcher_is_told_the_number_of_ranks():
    words = Installation(ranks=3, launcher=f"'{sys.executable}' -np={{ranks}}").launch_words()
    assert words == [sys.executable, "-np=3"]
    with pytest.raises(ValueError, match="no-such-launcher"):
        Installation(ranks=2, launcher="no-such-launcher").launch_words()


@needs_triqs
@pytest.mark.parametrize("ranks", [1, 2])
def test_real_triqs_agrees_with_the_exact_impurity(ranks):
    row = table("impurity").iloc[1]
    measured = CthybSolver(Installation(PYTHON, ranks)).measure(
        impurity_of(row), 6, SeedSequence(0)
    )
    errors = np.diag(measured.covariance)[:2] ** 0.5
    assert (
        np.abs(measured.mean[:2] - [row.double_occupancy, row.kinetic_energy]) < 4 * errors
    ).all()
    # An expansion order that was not reweighted would be off by 0.03.
    assert errors[1] < 0.003


@needs_triqs
@pytest.mark.parametrize("index", [4, 6], ids=["density", "kanamori"])
def test_real_triqs_agrees_with_the_exact_impurity_of_two_orbitals(index):
    row = table("orbitals-impurity").iloc[index]
    impurity = impurity_of(row)
    measured = CthybSolver(Installation(PYTHON)).measure(impurity, 0.5, SeedSequence(0))
    values = impurity_values(impurity, measured)
    for name, (value, error) in values.items():
        assert abs(value - row[name]) < 4 * error, name
    assert values["energy"][1] < 0.01


@needs_triqs
@pytest.mark.slow
def test_real_triqs_agrees_with_segment_on_five_orbitals():
    row = table("shell-dmft").iloc[0]
    problem = Problem(build_model(row.U, row.filling / 5 - 1, **model_options(row)), 0.4)
    (impurity,) = problem.impurities(problem.first_guess("metal"))
    theirs = CthybSolver(Installation(PYTHON)).measure(impurity, 0.1, SeedSequence(0))
    ours = ExpansionSolver(with_levels=False).measure(impurity, 4, SeedSequence(0))
    scalars = slice(impurity.site.scalars)
    errors = np.diag(theirs.covariance + ours.covariance)[scalars] ** 0.5
    assert (np.abs(theirs.mean - ours.mean)[scalars] < 4 * errors).all()
    assert (errors < 0.05 * np.abs(ours.mean[scalars])).all()


@needs_triqs
def test_real_triqs_converges_on_a_cell_with_ligands():
    row = table("crystal-dmft").query("lattice == 'emery_hr.dat' and filling < 5").iloc[1]
    delta, options = crystal_options(row)
    triqs = {"solver": "triqs", "triqs": {"python": PYTHON}}
    result = dmft.solve(row.U, delta, row["T"], tolerance=5e-3, **triqs, **options)
    assert result.converged
    for name in ("double_occupancy", "energy", "local_moment"):
        assert abs(z_score(result, row, name)) < 4


@needs_triqs
def test_real_triqs_converges_on_the_table_and_its_bath_gives_the_susceptibility():
    """As in a run, the embedded solver measures the vertex at cthyb's stored fixed point."""
    model, T, settings, saved = build_model(4, -0.2), 0.5, Settings(2e-3), []
    point = solve_point(model, T, "triqs", Run(settings, save=saved.append), Installation(PYTHON))
    assert point["converged"]
    for name in ("double_occupancy", "energy", "chemical_potential"):
        assert abs(z_score(point, dmft_row(4, -0.2, T), name)) < 4

    solver = response_solver("triqs", model)
    measured = measure_susceptibility(model, T, solver, Run(settings), start=saved[-1])
    # A new loop of the embedded solver would not end at the very same d.
    assert measured["history_double_occupancy"][-1] == point["double_occupancy"]
    found = susceptibility_record(model, T, measured)
    exact = dmft.susceptibility(4, -0.2, T, solver="ed")
    assert found["converged"]
    for name in ("susceptibility", "local_susceptibility"):
        assert abs(z_score(found, exact, name)) < 4


@needs_triqs
def test_unconnected_copies_are_an_error():
    copies = """sh -c '"$@" & "$@"; wait' copies"""
    solver = CthybSolver(Installation(PYTHON, 2, copies))
    with pytest.raises(TriqsError, match="2 MPI ranks"):
        solver.measure(impurity_of(table("impurity").iloc[0]), 1, SeedSequence(0))


@pytest.mark.slow
def test_a_worker_that_ignores_signals_does_not_outlive_its_parent(tmp_path):
    stubborn = ["sh", "-c", "trap '' TERM; sleep 600 & echo $! > new; mv new pid; wait"]
    module = "from dmft.solvers.cthyb.watchdog import run_with_watchdog; import os"
    code = f"{module}; run_with_watchdog({stubborn}, os.environ)"
    parent = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path)
    wait_for((tmp_path / "pid").exists, parent)
    grandchild = psutil.Process(int((tmp_path / "pid").read_text()))
    parent.kill()
    parent.wait()
    assert not psutil.wait_procs([grandchild], timeout=60)[1]


@pytest.mark.slow
def test_a_worker_that_has_trapped_a_signal_is_ended_and_has_failed(tmp_path):
    script = tmp_path / "worker.py"
    trapped = "print('TRIQS : Received signal 15', flush=True)"
    script.write_text(f"import time; {trapped}; time.sleep(600)")
    (tmp_path / "reply.npz").touch()
    with pytest.raises(TriqsError, match="signal"):
        Installation().run(script, tmp_path)


@pytest.mark.parametrize("version", [3, 4])
def test_triqs_4_is_told_to_stop_at_its_cycles(version, monkeypatch):
    option = {"continue_after_ncycles_done": False}
    names = {"SolveParametersT": SimpleNamespace(**option)} if version == 4 else {}
    monkeypatch.setitem(sys.modules, "triqs_cthyb", SimpleNamespace(**names))
    assert worker._exact_cycle_count() == (option if version == 4 else {})


@needs_triqs
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_a_signal_cut_short_is_an_error(ranks):
    def sampling():
        children = psutil.Process().children(recursive=True)
        with suppress(psutil.NoSuchProcess):
            workers = [c for c in children if str(CthybSolver.worker) in c.cmdline()[:2]]
            return [each for each in workers if each.cpu_times().user > 4]
        return []

    solver = CthybSolver(Installation(PYTHON, ranks))
    with ThreadPoolExecutor() as pool:
        run = pool.submit(
            solver.measure, impurity_of(table("impurity").iloc[1]), 40, SeedSequence(0)
        )
        while not (workers := sampling()):
            assert not run.done()
            time.sleep(0.2)
        workers[-1].send_signal(signal.SIGTERM)
        with pytest.raises(TriqsError):
            run.result()
