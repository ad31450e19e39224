"""Ferromagnets, and antiferromagnets beyond one half-filled bipartite band."""

from functools import cache

import numpy as np
import pytest

import dmft
from dmft.loop.monte_carlo import run_loop
from dmft.point.problem import Problem
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.point.start import Start
from dmft.solvers import embedded
from dmft.solvers.expansion.solver import ExpansionSolver
from dmft.spin.instability import Stability
from gutz.options import build_model
from gutz.transitions import Transition
from support import ROOT
from support.cells import one_band
from support.reference import crystal_options, table, z_score
from support.triqs import PYTHON, needs_triqs

NAMES = ("magnetization", "double_occupancy", "energy")
ROWS = table("order").query("method == 'dmft'").set_index("lattice", drop=False)
ANTIFERROMAGNET = {"order": "antiferromagnet", "wavevector": [0.5, 0.5, 0]}
FRUSTRATED = {"lattice": ROOT / "tests" / "reference" / "vanhove_hr.dat", **ANTIFERROMAGNET}


@cache
def solved(lattice, solver="segment", T=None):
    delta, options = crystal_options(row := ROWS.loc[lattice])
    return dmft.solve(row.U, delta, T or row["T"], solver=solver, tolerance=1e-3, **options)


def assert_agree(first, second, names=NAMES):
    for name in names:
        errors = np.hypot(first[f"{name}_err"], second[f"{name}_err"])
        assert (abs(first[name] - second[name]) < 4 * errors).all(), name


@pytest.mark.parametrize(
    ("lattice", "solver"),
    [
        ("vanhove_hr.dat", "segment"),
        ("square_hr.dat", "segment"),
        pytest.param("plane_hr.dat", "segment", marks=pytest.mark.slow),
        pytest.param("vanhove_hr.dat", "ed", marks=pytest.mark.slow),
    ],
)
def test_agrees_with_the_table(lattice, solver):
    result = solved(lattice, solver)
    assert result.converged and result.magnetization_err < 0.02
    for name in NAMES:
        assert abs(z_score(result, ROWS.loc[lattice], name)) < 4, name


@pytest.mark.parametrize("solver", [pytest.param("segment", marks=pytest.mark.slow), "ed"])
def test_above_the_curie_temperature_it_is_the_paramagnet_with_the_same_axes(solver):
    warm = solved("vanhove_hr.dat", solver, 0.08)
    assert warm.converged and warm.magnetization == 0 and "warning" not in warm.attrs
    assert warm.green_function.dims == solved("vanhove_hr.dat").green_function.dims
    np.testing.assert_array_equal(*warm.green_function)


@pytest.mark.slow
def test_the_curie_temperature_agrees_with_the_table():
    row = table("transition").set_index("order", drop=False).loc["ferromagnet"]
    delta, options = crystal_options(row)
    found = dmft.curie_temperature(row.U, delta, solver="ed", **options)
    assert found.curie_temperature == pytest.approx(row.transition_temperature, rel=0.02)


def test_reversing_all_spins_changes_nothing(monkeypatch):
    delta, options = crystal_options(row := ROWS.loc["vanhove_hr.dat"])
    zeta = Start.zeta
    monkeypatch.setattr(Start, "zeta", lambda *given: zeta(*given)[::-1])
    problem = Problem(build_model(row.U, delta, **options), row["T"])
    reverse = run_loop(problem, Run(Settings(1e-3, seed=1)), ExpansionSolver(False)).to_dataset()
    monkeypatch.undo()
    # Both show the majority spin first.
    assert_agree(reverse, solved("vanhove_hr.dat"), (*NAMES, "green_function"))


@pytest.mark.slow
def test_a_cell_doubled_by_hand_gives_the_same_antiferromagnet(tmp_path):
    material = one_band(1)
    options = {"order": "antiferromagnet", "solver": "ed", "tolerance": 1e-3}
    plain, doubled = (
        dmft.solve(3, -0.02, 0.08, lattice=x.lattice(tmp_path / name), **pattern, **options)
        for x, name, pattern in [
            (material, "plain_hr.dat", {"wavevector": [0.5, 0, 0]}),
            (material.doubled(), "doubled_hr.dat", {"spins": [1, -1]}),
        ]
    )
    assert plain.magnetization > 0.5
    for name in (*NAMES, "free_energy"):
        assert doubled[name] == pytest.approx(float(plain[name]), abs=1e-4), name


@pytest.mark.slow
def test_a_ferromagnet_ends_along_a_weak_field_whichever_way_it_sets_out(monkeypatch):
    delta, options = crystal_options(row := ROWS.loc["vanhove_hr.dat"])
    zeta, options = Start.zeta, options | {"order": "none", "field": -1e-4}
    against = build_model(row.U, delta, **options | {"order": "ferromagnet", "field": 1e-4})
    starts = [Problem(against, row["T"]).start]
    monkeypatch.setattr(Start, "zeta", lambda own, *x: zeta(starts.pop() if starts else own, *x))
    result = dmft.solve(row.U, delta, row["T"], tolerance=1e-3, **options)
    assert result.converged and "order" not in result.attrs
    assert abs(result.magnetization + row.magnetization) < 4 * result.magnetization_err + 0.005


@needs_triqs
def test_real_triqs_agrees_on_an_antiferromagnet_of_two_orbitals():
    options = {"orbitals": 2, "J": 0.5, "interaction": "density", "order": "antiferromagnet"}
    triqs = {"solver": "triqs", "triqs": {"python": PYTHON}, "tolerance": 5e-3}
    theirs, ours = (dmft.solve(3, 0, 0.1, **x, **options) for x in (triqs, {}))
    assert theirs.converged and theirs.magnetization > 50 * theirs.magnetization_err
    assert_agree(theirs, ours, (*NAMES, "local_moment"))


@pytest.mark.slow
def test_a_doped_antiferromagnet_agrees_between_sampling_and_diagonalisation():
    options = {"order": "antiferromagnet", "tolerance": 2e-3}
    sampled, exact = (dmft.solve(2, -0.1, 0.04, solver=x, **options) for x in ("segment", "ed"))
    assert exact.converged and exact.magnetization > 0.3
    assert_agree(sampled, exact)


def test_a_paramagnet_that_prefers_another_order_says_so():
    delta, options = crystal_options(row := ROWS.loc["square_hr.dat"])
    options["order"] = "ferromagnet"
    result = dmft.solve(row.U, delta, row["T"], tolerance=2e-3, **options)
    assert result.magnetization == 0 and "(1/2, 1/2, 0)" in result.warning


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["segment", "ed"])
def test_an_order_behind_a_stable_paramagnet_is_found(solver):
    """The frustrated band has a transition of first order. Here the paramagnet's λ is 0.9."""
    result = dmft.solve(1.45, 0, 0.02, solver=solver, tolerance=2e-3, **FRUSTRATED)
    assert result.converged and result.first_order and "first order" in result.warning
    # Only `ed` can tell which phase has the lower free energy.
    assert solver == "ed" or result.magnetization > 0.5


@pytest.mark.parametrize("onset", [0.012, np.nan])
def test_a_first_order_transition_spans_the_coexistence(onset, monkeypatch):
    monkeypatch.setattr(embedded, "transition", lambda *_, **__: Transition(onset, 0, 1e-5))
    monkeypatch.setattr(embedded, "eigenvalues", lambda *_, **__: iter([Stability(1, 0, str)]))
    # In the cold a loop may fail to settle, which must not hide the order above.
    monkeypatch.setattr(embedded, "keeps_order", lambda x, *_, **__: 0.012 < x.point.T < 0.025)
    found = dmft.neel_temperature(1.45, **FRUSTRATED)
    T, error = found.neel_temperature, found.neel_temperature_err
    assert found.first_order and not found.converged
    assert T - error == pytest.approx(np.nan_to_num(onset)) and 0.025 <= T + error < 0.026


def test_a_gapped_order_leaves_the_edge_of_its_gap():
    """The first guess of μ lies at the upper edge, where G is too noisy to lead it away."""
    lattice = {"file": ROOT / "config" / "cuprate_hr.dat", "sites": [[1]]}
    model = build_model(10.5, 2 / 3, lattice, double_counting=8.1, **ANTIFERROMAGNET)
    result = run_loop(Problem(model, 0.05), Run(Settings(5e-3)), ExpansionSolver(False))
    assert result["converged"] and result["filling_err"] < 1e-3
    assert result.attrs["gap_top"] - result["chemical_potential"] > 12 * 0.05


@pytest.mark.slow
def test_an_order_on_the_verge_of_separating_is_followed_and_named():
    """Here `ghost` has a dμ/dn just below zero, which a short run cannot tell from zero."""
    problem = Problem(build_model(1.3, -0.075, order="antiferromagnet"), 0.01)
    result = run_loop(problem, Run(Settings(2e-3)), ExpansionSolver(False))
    assert result["converged"] and result["magnetization"] > 0.3
    assert "separate into two phases" in result.attrs["warning"]
