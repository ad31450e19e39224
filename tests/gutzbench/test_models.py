"""The model's options in a config, in `gutzbench solve` and in whole runs."""

import numpy as np
import pandas as pd
import pytest

import gutz
import gutzbench
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.cli import main
from gutzbench.config import load_config
from support.project import Project
from support.reference import dmft_row, z_score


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
        ({"model": {"orbitals": 2, "levels": [0, 0, 1]}}, "model: levels needs one number for"),
        ({"model": {"orbitals": 2, "J": 0.5}}, "model: J = 0.5 makes .* attractive at U = 1;"),
        ({"model": {"J": 0.1, "J_over_U": 0.1}}, "either J or J_over_U"),
        ({"model": {"orbitals": 4}}, "model.orbitals: must be a whole number from 1 to 3"),
        ({"model": {"orbitals": 2}, "grid": {"filling": 4}}, "strictly between 0 and 4"),
        ({"model": {"orbitals": 2}, "methods": ["ghost"]}, "'ghost' can do one band only"),
        ({"model": {"orbitals": 2}, "dmft": {"solver": "ed"}}, "dmft.solver: solver 'ed' can do"),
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


def test_a_run_leaves_out_what_cannot_do_the_model_and_says_so(tmp_path):
    model = {"orbitals": 2, "J": 0.3, "widths": [1, 0.5]}
    project = Project(tmp_path).configure(
        T=[0.1, 1], model=model, methods="auto", dmft={"solver": "auto"}, curve_points=5
    )
    output = project.run()
    assert "method 'ghost' can do one band only, and the model has 2 orbitals, so it is" in output
    assert "DMFT is left out" in output and "no result yet" not in output
    data = project.benchmark()
    assert data.method.values.tolist() == ["tdvp", "bound", "dmft"]
    assert not data.computed.loc["dmft"].any()
    expected = gutz.solve(2, 0, [0.1, 1], **model).orbital_double_occupancy
    np.testing.assert_allclose(data.orbital_double_occupancy.loc["tdvp", 2, 0], expected, atol=1e-7)
    assert "2 orbitals" in (tmp_path / "results/test/index.html").read_text()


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
