"""The model's options in a config, in `gutzbench solve` and in whole runs."""

import numpy as np
import pandas as pd
import pytest

import gutz
import gutzbench
from dmft.solvers.cthyb.installation import Installation
from gutzbench.analysis.orbitals import equivalent_orbitals
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.cli import main
from gutzbench.config import load_config
from gutzbench.figures.style import orbitals_label
from gutzbench.planning.cost import seconds
from gutzbench.planning.preflight import make_plan
from support.project import Project
from support.reference import dmft_row, table, z_score


def config(**overrides):
    return load_config([DEFAULT_CONFIG], overrides)


def test_a_filling_counts_all_orbitals_and_an_integer_stays_one():
    for grid in ({"filling": "2"}, {"delta": "-0.3333"}):
        chosen = config(model={"orbitals": "3", "J_over_U": "0.15"}, grid=grid)
        model = chosen.hamiltonian(4, *chosen.grid.delta)
        assert (model.filling, model.J) == (2, 0.6)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"model": {"orbitals": 2, "levels": [0, 0, 1]}}, "model: levels"),
        ({"model": {"orbitals": 2, "J": 0.5}}, "model: J = 0.5 .*U = 1"),
        ({"model": {"J": 0.1, "J_over_U": 0.1}}, "J_over_U"),
        ({"model": {"orbitals": 7}}, "model.orbitals: .*5"),
        ({"model": {"orbitals": 5, "J": 0.1}}, "kanamori .*slater-density"),
        ({"model": {"orbitals": 2}, "grid": {"filling": 4}}, "filling.* 4"),
        ({"model": {"orbitals": 2}, "methods": ["ghost"]}, "methods: .*ghost"),
        (
            {"model": {"orbitals": 2, "J": 0.1}, "dmft": {"solver": "segment"}},
            "dmft.solver: ",
        ),
        ({"model": {"order": "antiferromagnet", "field": 0.1}}, "cant"),
    ],
)
def test_a_mistake_gets_one_line(overrides, message):
    with pytest.raises(ValueError, match=message) as caught:
        config(**overrides)
    assert "\n" not in str(caught.value)


def test_solve_prints_and_writes_each_orbital(tmp_path, capsys):
    words = "solve -U 2 --filling 1.8 -T 0.1 1 --orbitals 2 --J-over-U 0.2 --levels -0.1 0.1"
    model = {"orbitals": 2, "J": 0.4, "levels": [-0.1, 0.1]}
    expected = gutz.solve(2, -0.1, [0.1, 1], **model)
    for name in ("out.csv", "out.nc"):
        assert main([*words.split(), "-o", str(tmp_path / name)]) == 0
    printed = capsys.readouterr().out
    assert "2 orbitals, kanamori J = 0.4, levels -0.1 0.1" in printed
    assert f"{expected.orbital_filling[0, 1]:.6g}" in printed
    table = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(table.orbital_filling_2, expected.orbital_filling[:, 1])
    np.testing.assert_allclose(gutzbench.load(tmp_path / "out.nc").energy, expected.energy)


def series(**model):
    dmft, grid = {"solver": "matrix"}, {"delta": 0}
    return make_plan(config(model=model, dmft=dmft, grid=grid)).series["dmft"]


def test_no_two_models_share_their_points():
    models = [
        {},
        {"order": "antiferromagnet"},
        {"orbitals": 2},
        {"orbitals": 3},
        {"orbitals": 2, "J": 0.2},
        {"orbitals": 2, "J_over_U": 0.2},
        {"orbitals": 2, "J": 0.2, "interaction": "density"},
        {"orbitals": 2, "levels": [0, 0.1]},
        {"orbitals": 2, "levels": [0.1, 0]},
        {"orbitals": 2, "widths": [1, 0.5]},
    ]
    assert len({series(**model).name for model in models}) == len(models)
    assert series(orbitals=1, interaction="density").name == series().name


def test_a_tolerance_in_z_makes_a_series_of_its_own_and_is_checked(capsys):
    plans = (
        make_plan(config(dmft={"solver": "segment", "weight_tolerance": x}))
        for x in (None, 0.01, 0.02)
    )
    assert len({plan.series["dmft"].name for plan in plans}) == 3
    with pytest.raises(ValueError, match="weight_tolerance"):
        config(dmft={"weight_tolerance": -1})
    assert main(["solve", "-U", "2", "-T", "1", "--weight-tolerance", "0.01"])
    assert "--weight-tolerance" in capsys.readouterr().err


def test_auto_takes_the_embedded_solver_that_fits(monkeypatch):
    monkeypatch.setattr(Installation, "version", lambda _: None)
    for interaction, solver in (("kanamori", "matrix"), ("density", "segment")):
        model = {"orbitals": 2, "J": 0.1, "interaction": interaction}
        assert make_plan(config(model=model)).series["dmft"].solver == solver


def test_solve_takes_the_solver_that_fits_and_agrees_with_the_table(tmp_path, capsys):
    words = "solve -U 1 -J 0.25 -T 2 --orbitals 2 --method dmft --tolerance 3e-3 -o"
    assert main([*words.split(), str(tmp_path / "out.nc")]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("solver matrix", "M2_err", "sign", "n_2_err"))
    point, row = gutzbench.load(tmp_path / "out.nc").squeeze(), table("orbitals-dmft").iloc[0]
    assert abs(point.local_moment - row.local_moment) < 4 * point.local_moment_err


@pytest.mark.slow
def test_a_run_scores_and_draws_the_moment_and_each_orbital(tmp_path):
    model = {"orbitals": 2, "J": 0.3, "interaction": "density", "widths": [1, 0.5]}
    (tmp_path / "mine.csv").write_text("U,n,T,local_moment\n2,2,1,1.9\n")
    project = Project(tmp_path).configure(
        T=[0.5, 1, 2], model=model, methods="auto", curve_points=5, overlay="mine.csv"
    )
    output = project.run()
    assert all(fact in output for fact in ("ghost", "local_moment", "1.000"))

    data, folder = project.benchmark().squeeze(), tmp_path / "results" / "test"
    assert data.method.values.tolist() == ["tdvp", "bound", "dmft"] and data.converged.all()
    expected = gutz.solve(2, 0, [0.5, 1, 2], **model).orbital_double_occupancy
    np.testing.assert_allclose(data.orbital_double_occupancy.loc["tdvp"], expected, atol=1e-7)
    dmft = data.sel({"method": "dmft"})
    np.testing.assert_allclose(dmft.orbital_double_occupancy.mean("orbital"), dmft.double_occupancy)
    assert np.log(4) < dmft.entropy[-1] < np.log(16)

    card = gutzbench.load(folder / "scorecard.nc").sel({"method": "tdvp", "delta": 0})
    # The fillings are 1 by symmetry, whatever noise DMFT has in them.
    assert card.observable.values[5:8].tolist() == [
        "local_moment",
        "orbital_double_occupancy",
        "orbital_quasiparticle_weight",
    ]
    worst = abs(expected - dmft.orbital_double_occupancy).max("orbital")
    assert card.mean_error[6] == pytest.approx(worst.mean().item(), abs=1e-7)
    page = (folder / "index.html").read_text()
    assert "d<sub>m</sub></th>" in page
    assert all(words in page for words in ("2 orbitals", 'id="orbitals_delta0"', 'id="bands"'))


@pytest.mark.parametrize("orbitals", range(1, 6))
def test_every_task_has_a_cost(orbitals):
    plan = make_plan(config(model={"orbitals": orbitals, "interaction": "density"}))
    assert min(seconds(plan, task) for task in plan.tasks) > 0


@pytest.mark.slow
def test_a_run_on_the_d_shell_names_its_orbitals(tmp_path):
    model = {"orbitals": 5, "J": 0.3, "interaction": "slater-density"}
    project = Project(tmp_path).configure(
        delta=0.2, T=[1, 2], model=model, methods=["tdvp"], curve_points=3
    )
    assert "dz2, dxz, dyz, dx2-y2, dxy" in project.run()
    data = project.benchmark()
    assert data.converged.all() and data.solver == "segment"
    assert np.ptp(data.local_moment.sel(T=2).values) < 0.05
    labels = [orbitals_label(data, group) for group in equivalent_orbitals(data)]
    assert labels == ["$d_{z^2}$", "$d_{xz}$ and $d_{yz}$", "$d_{x^2-y^2}$ and $d_{xy}$"]
    assert (tmp_path / "results/test/figures/orbitals_delta0.2.png").exists()


@pytest.mark.slow
def test_one_band_with_a_level_and_a_width_is_benchmarked_apart_from_the_plain_one(tmp_path):
    project = Project(tmp_path).configure(4, -0.2, [1, 2, 4])
    plain = project.plan().point_files
    project.configure(4, -0.2, [1, 2, 4], model={"levels": 3, "widths": 2}).merge()
    assert not set(plain) & set(project.plan().point_files)
    data = project.benchmark().sel(U=4, delta=-0.2, T=2)
    point = data.sel({"method": "dmft"})
    assert abs(z_score(point, dmft_row(2, -0.2, 1), "entropy")) < 4
    interaction = data.energy - data.kinetic_energy - 4 * data.double_occupancy
    np.testing.assert_allclose(interaction, 0.8 * 3, atol=1e-5)
