import numpy as np
import pytest
from scipy.optimize import brentq

import dmft
from dmft.api import solve_phase_boundary, solve_point
from dmft.point.run import TOO_NEAR_TRANSITION, Run
from dmft.point.settings import Settings
from gutz.files.records import read_record, write_record
from gutz.options import build_model
from support.reference import dmft_row, table, z_score

ORDER = {"order": "antiferromagnet"}


@pytest.mark.slow
def test_agrees_with_the_table():
    for _, row in table("magnet-dmft").iterrows():
        result = dmft.solve(row.U, 0, row["T"], tolerance=1e-3, **ORDER)
        assert result.converged, result.reason
        for name in ("magnetization", "double_occupancy", "energy"):
            assert abs(z_score(result, row, name)) < 4, (name, row.U, row["T"])
        # G is that of the majority spin.
        assert result.green_function[-1] == pytest.approx(-(1 + row.magnetization) / 2, abs=0.03)


@pytest.mark.parametrize(
    ("lattice", "point", "m", "error"),
    [("cubic", (10 / 6, 0, 0.2 / 6), 0.854, 0.003), ("square", (1, 0, 0.025), 0.565, 0.005)],
)
def test_agrees_with_the_dcore_tutorials(lattice, point, m, error):
    result = dmft.solve(*point, lattice=lattice, tolerance=6e-4, **ORDER)
    assert abs(result.magnetization - m) < 3 * np.hypot(result.magnetization_err, error) < 0.025


@pytest.mark.parametrize("point", [(4, 0, 0.1), (1, 0, 2)])
def test_above_the_transition_it_is_the_paramagnet(point):
    result = dmft.solve(*point, **ORDER)
    assert result.converged and result.magnetization == 0 and result.order == "antiferromagnet"
    assert abs(z_score(result, dmft_row(*point), "energy")) < 4


@pytest.mark.parametrize("solver", ["segment", "ed"])
def test_allowing_an_order_that_is_not_stable_changes_nothing(solver):
    plain, free = (dmft.solve(4, 0, 0.1, solver=solver, tolerance=1e-3, **x) for x in ({}, ORDER))
    assert free.magnetization == 0
    assert free.drop_vars(["magnetization", "magnetization_err"]).equals(plain)


def test_a_checkpoint_of_the_other_phase_is_not_resumed():
    model, settings, saved = build_model(2, 0, **ORDER), Settings(1e-3), []
    solve_point(model.paramagnet, 0.05, "segment", Run(settings, save=saved.append))
    fresh, resumed = (
        solve_point(model, 0.05, "segment", Run(settings, each)) for each in (None, saved[-1])
    )
    assert resumed["magnetization"] == fresh["magnetization"] > 0.8


@pytest.mark.slow
def test_at_large_u_it_is_the_mean_field_of_superexchange():
    """There m = tanh(m T_N/T). The loop feels the moment's reversals only through rare lines."""
    m = brentq(lambda m: np.tanh(m / (4 * 12 * 0.015)) - m, 0.1, 1)
    for seed in range(6):
        result = dmft.solve(12, 0, 0.015, tolerance=1e-3, seed=seed, **ORDER)
        # Double occupancy lowers m by about 1/2U².
        assert abs(result.magnetization - m) < 4 * result.magnetization_err + 0.005


@pytest.mark.slow
def test_a_point_at_the_transition_says_that_it_cannot_settle():
    T = table("magnet-neel").set_index("U").neel_temperature[4]
    result = dmft.solve(4, 0, T, tolerance=1e-3, **ORDER)
    assert not result.converged and result.reason == TOO_NEAR_TRANSITION
    assert np.isnan(result.magnetization)


@pytest.mark.slow
def test_at_large_u_the_neel_temperature_is_that_of_superexchange():
    line = dmft.neel_temperature([0, 20])
    assert line.converged.all()
    assert (line.neel_temperature_err <= 0.0025 * line.neel_temperature).all()
    np.testing.assert_allclose(line.neel_temperature, [0, 1 / (4 * 20)], rtol=0.01)


@pytest.mark.slow
def test_an_interrupted_search_samples_only_what_it_lacks(tmp_path):
    model, whole, rest = build_model(3, 0, **ORDER), [], []
    first = solve_phase_boundary(model, "segment", Run(Settings(), save=whole.append))
    write_record(tmp_path / "saved", whole[-4])
    run = Run(Settings(), read_record(tmp_path / "saved"), rest.append)
    assert (
        solve_phase_boundary(model, "segment", run)["neel_temperature"] == first["neel_temperature"]
    )
    assert len(rest) == 3
    exact = table("magnet-neel").set_index("U").loc[3]
    assert abs(z_score(first, exact, "neel_temperature")) < 4 and not first["first_order"]


@pytest.mark.slow
def test_a_transition_too_cold_to_reach_is_no_number():
    result = dmft.neel_temperature(200)
    assert np.isnan(result.neel_temperature) and not result.converged
    assert "T = 0.01" in result.reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"U": -1}, r"^U\b.*-1"),
        ({"field": 0.1}, "field"),
        ({"order": "none"}, "order.*none"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        dmft.neel_temperature(**{"U": 2} | changes)
