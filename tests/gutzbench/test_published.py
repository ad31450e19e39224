"""The committed results, their provenance, and today's code against them."""

import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr

import dmft
import gutz
import gutzbench
from dmft.entropy.integral import integrate_energy
from dmft.entropy.temperatures import supporting_temperatures
from gutz.methods import solve_curve
from gutzbench.analysis.scores import scorecard
from gutzbench.bundle import DEFAULT_CONFIG, PUBLISHED
from gutzbench.config import load_config
from gutzbench.jobs import compare
from gutzbench.store.datasets import write_dataset
from support.cells import rock_salt
from support.project import Project, planned_jobs
from support.reference import table

EXAMPLES = [
    "hund",
    "selective",
    "srvo3",
    "cuprate",
    pytest.param("nio", marks=pytest.mark.slow),
    "neel",
    "susceptibility",
]
RUNS = sorted(PUBLISHED.glob("*/benchmark.nc"))


@pytest.fixture(scope="module")
def published():
    return gutzbench.load(PUBLISHED / "benchmark.nc")


def test_is_the_default_run_whole_and_small(published):
    grid = load_config([DEFAULT_CONFIG]).grid
    assert [tuple(published[name].values) for name in ("U", "delta", "T")] == [
        grid.U,
        grid.delta,
        grid.T,
    ]
    assert published.method.values.tolist() == ["tdvp", "bound", "ghost", "dmft"]
    assert published.converged.all()
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*")) < 10e6


def test_the_paper_on_triqs_is_whole(published):
    on_triqs = example("paper-triqs")
    assert on_triqs.solver == example("triqs").solver == "triqs" and on_triqs.converged.all()
    assert all(on_triqs[axis].equals(published[axis]) for axis in ("U", "delta", "T"))


def example(run):
    return gutzbench.load(PUBLISHED / run / "benchmark.nc")


@pytest.mark.parametrize("run", EXAMPLES)
def test_the_examples_are_whole_and_the_code_still_gives_their_curves(run):
    benchmark = example(run)
    assert benchmark.converged.all() and benchmark.entropy.notnull().all()
    config = load_config([DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem(run)])
    U, delta = config.grid.U[0], config.grid.delta[0]
    fresh = solve_curve(config.hamiltonian(U, delta), config.grid.T, "bound", {})
    np.testing.assert_allclose(fresh["energy"], benchmark.energy.loc["bound", U, delta], atol=2e-6)


@pytest.mark.parametrize("run", ["cuprate-neel", "nio-neel", "ferromagnet"])
def test_the_magnets_are_ordered_only_below_their_transitions(run):
    magnet = example(run).isel(U=0, delta=0).drop_sel({"method": "tdvp"}, errors="ignore")
    transition = magnet["curie_temperature" if run == "ferromagnet" else "neel_temperature"]
    assert magnet.converged.all() and magnet.magnetization.isel(T=0).min() > 0.5
    assert ((magnet.magnetization > 0) == (magnet["T"] < transition)).all()


def test_ghost_follows_dmft_in_the_cuprate():
    for run in ("cuprate", "cuprate-neel"):
        data = example(run)[["energy", "double_occupancy"]]
        error = abs(data.sel({"method": "ghost"}) - data.sel({"method": "dmft"})).max()
        assert error.energy < 0.01 and error.double_occupancy < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("run", ["", *(path.parent.name for path in RUNS)])
def test_comes_from_a_clean_commit_and_from_its_config(run):
    benchmark = example(run)
    assert re.fullmatch("[0-9a-f]{12}", benchmark.commit)
    files = [DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem(run or "config")]
    config = load_config(files, {"dmft": {"solver": benchmark.solver}})
    stored, default = json.loads(benchmark.config), load_config([DEFAULT_CONFIG]).portable()
    # A key that came after the run had its default then.
    for section in ("model", "dmft"):
        stored[section] = default[section] | stored[section]
    if benchmark.solver == "triqs":  # these are too dear to repeat, and B = 3 was the default then
        assert stored.pop("ghost") == {"B": 3}
    del default["lattice"]  # a run of structures has none
    assert default | stored == config.portable()


def test_no_dataset_is_from_changed_code_and_no_folder_lacks_its_run():
    for path in PUBLISHED.rglob("*.nc"):
        if path.name != "bands.nc":
            assert re.fullmatch("[0-9a-f]{12}", gutzbench.load(path).commit), path
    folders = {path.name for path in PUBLISHED.iterdir() if path.is_dir()}
    assert folders == {"figures", "quench", *(path.parent.name for path in RUNS)}
    quench = gutzbench.load(PUBLISHED / "quench" / "quench.nc")
    assert quench.dmft_commit == example("").commit


@pytest.mark.slow
def test_our_dmft_on_the_cubic_lattice_is_that_of_fuchs_et_al():
    config = load_config([DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem("cubic")])
    theirs = [datum for datum in config.overlays[0].data if datum.label.startswith("DMFT")]
    assert len(theirs) == 18
    sampled = ["double_occupancy", "double_occupancy_err", "energy", "energy_err"]
    for U in {datum.point.U for datum in theirs}:
        model = config.hamiltonian(U, 0)
        T = np.array([*config.grid.T, *supporting_temperatures(model, config.grid.T)])
        ours = xr.concat([dmft.solve(U, 0, at, lattice="cubic")[sampled] for at in T], "T")
        entropy = integrate_energy(model, T, ours.energy.values, ours.energy_err.values)
        ours = ours.assign({name: ("T", entropy[name]) for name in ("entropy", "entropy_err")})
        for datum in (each for each in theirs if each.point.U == U):
            point = ours.isel(T=np.abs(T - datum.point.T).argmin())
            # Theirs have no error bars, and scatter by this much.
            error = np.hypot(point[f"{datum.observable}_err"], 4e-4)
            assert abs(point[datum.observable] - datum.value) < 3 * error


@pytest.mark.parametrize("method", ["tdvp", "bound", "ghost"])
def test_the_code_still_gives_the_published_curves(published, method):
    stored = published.sel({"method": method, "U": 2, "delta": -0.2})
    fresh = gutz.solve(2, -0.2, stored["T"], method=method)
    np.testing.assert_allclose(fresh.energy, stored.energy, atol=2e-6)


def test_the_scorecard_gives_the_known_means(published):
    rows = table("dmft")
    card = scorecard(published.sel(U=rows.U.unique(), T=rows["T"].unique()))
    means = card.mean_error.sel({"method": ["tdvp", "bound"], "delta": [0, -0.2]})
    expected = [[0.0067, 0.0030], [0.0140, 0.0074]]
    np.testing.assert_allclose(means.sel(observable="double_occupancy"), expected, atol=1e-4)
    worst = card.sel({"method": "bound", "delta": 0, "observable": "double_occupancy"})
    assert (worst.worst_U, worst.worst_T) == (2, 0.1)


@pytest.mark.slow
def test_ghost_puts_the_volume_collapse_where_the_published_dmft_has_it():
    published = gutzbench.load(PUBLISHED / "collapse" / "structures.nc").sel({"method": "dmft"})
    jump = published.squeeze(["U", "delta"]).dropna("jump", subset=["jump_temperature"])
    assert jump.jump_resolved.values.tolist() == [True]
    T = jump.jump_temperature.item() + jump.jump_temperature_err.item() * np.array([-4, 4])
    config = load_config([DEFAULT_CONFIG, DEFAULT_CONFIG.with_stem("collapse")])
    F = [
        structure.dft_energy
        + gutz.solve(2, 0, T, method="ghost", lattice=structure.lattice).correlation_free_energy
        for structure in config.structures.values()
    ]
    stable = published.volume.values[np.argmin(F, axis=0)]
    step = np.diff(published.volume).max()
    assert stable == pytest.approx([jump.jump_from.item(), jump.jump_to.item()], abs=step / 2)


@pytest.mark.parametrize(("method", "shift"), [("dmft", 3e-3), ("tdvp", 1e-4)])
def test_the_comparison_fails_on_one_shifted_value(published, method, shift, tmp_path):
    changed = published.copy(deep=True)
    changed.energy.loc[method, 2, 0, 0.1] += shift
    write_dataset(tmp_path / "changed.nc", changed)
    with pytest.raises(ValueError, match="the runs differ"):
        compare.run(str(tmp_path / "changed.nc"), str(PUBLISHED / "benchmark.nc"))


@pytest.mark.slow
def test_the_figures_are_redrawn_without_computing(tmp_path):
    project = Project(tmp_path)
    assert "to compute" not in project.run("redraw_published")
    assert "to compute" not in project.snakemake("redraw_quench", "--dry-run")
    redrawn = {path.name for path in (tmp_path / "results/published/figures").iterdir()}
    assert redrawn == {path.name for path in (PUBLISHED / "figures").iterdir()}
    assert not project.files()


def test_a_fresh_clone_computes_every_point(tmp_path):
    shutil.copytree(PUBLISHED, tmp_path / "results" / "published")
    planned = Project(tmp_path).snakemake("--dry-run", "--config", "dmft={solver: segment}")
    assert "140 to compute" in planned
    assert planned_jobs(planned)["dmft_curve"] == 10
    assert max(map(len, planned.splitlines())) < 2000


def test_the_file_of_nickel_oxide_has_the_parameters_that_its_config_states(tmp_path):
    levels = 4.7 - 0.72 / 5 + 0.56 * np.array([0.6, -0.4, -0.4, 0.6, -0.4])
    material = rock_salt(levels, (-2.06 / 3**0.5, 1.21 / 2), (0.8 * 0.72, -0.2 * 0.72))
    files = material.lattice(tmp_path / "a_hr.dat")["file"], DEFAULT_CONFIG.with_name("nio_hr.dat")
    np.testing.assert_allclose(*(np.loadtxt(file, skiprows=4) for file in files), atol=1e-6)
    to_oxygen = sum(np.abs(matrix[:5, 5:]) ** 2 for matrix in material.hoppings.values())
    assert to_oxygen.sum(axis=1) ** 0.5 == pytest.approx([2.06, 1.21, 1.21, 2.06, 1.21])
