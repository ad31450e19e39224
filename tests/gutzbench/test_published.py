"""The committed results, against the reference tables and against today's code."""

import shutil

import numpy as np
import pytest

import gutz
import gutzbench
from gutzbench.analysis.scores import scorecard
from gutzbench.bundle import DEFAULT_CONFIG, PUBLISHED
from gutzbench.config import load_config
from gutzbench.jobs import compare
from gutzbench.store.datasets import write_dataset
from support.project import Project, planned_jobs
from support.reference import table


@pytest.fixture(scope="module")
def published():
    return gutzbench.load(PUBLISHED / "benchmark.nc")


def against_the_table(benchmark):
    rows = table("dmft").set_index(["U", "delta", "T"]).to_xarray()
    ours = benchmark.sel({"method": "dmft"})
    names = ("double_occupancy", "energy", "entropy")
    return {n: (ours[n] - rows[n], np.hypot(ours[f"{n}_err"], rows[f"{n}_err"])) for n in names}


def test_is_the_default_run_whole_and_small(published):
    grid = load_config([DEFAULT_CONFIG]).grid
    assert [tuple(published[name].values) for name in ("U", "delta", "T")] == [
        grid.U,
        grid.delta,
        grid.T,
    ]
    assert published.method.values.tolist() == ["tdvp", "bound", "ghost", "dmft"]
    assert published.converged.all()
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*")) < 5e6


def test_agrees_with_the_reference_table(published):
    distances = against_the_table(published)
    for difference, error in distances.values():
        assert difference.count() == 64
        assert abs(difference / error).max() < 4
    assert abs(distances["entropy"][0]).max() < 0.02


@pytest.mark.parametrize("run", ["one-rank", "two-ranks"])
def test_the_triqs_runs_agree_with_the_reference_table(run):
    benchmark = gutzbench.load(PUBLISHED / "triqs" / f"{run}.nc")
    assert benchmark.solver == "triqs"
    for name in ("double_occupancy", "energy"):
        difference, error = against_the_table(benchmark)[name]
        assert difference.count() == 6
        assert abs(difference / error).max() < 4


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


@pytest.mark.parametrize(("method", "shift"), [("dmft", 3e-3), ("tdvp", 1e-4)])
def test_the_comparison_fails_on_one_shifted_value(published, method, shift, tmp_path):
    changed = published.copy(deep=True)
    changed.energy.loc[method, 2, 0, 0.1] += shift
    write_dataset(tmp_path / "changed.nc", changed)
    with pytest.raises(ValueError, match="the runs differ"):
        compare.run(str(tmp_path / "changed.nc"), str(PUBLISHED / "benchmark.nc"))


def test_the_figures_are_redrawn_without_computing(tmp_path):
    project = Project(tmp_path)
    project.run("redraw_published")
    redrawn = {path.name for path in (tmp_path / "results/published/figures").iterdir()}
    assert redrawn == {path.name for path in (PUBLISHED / "figures").iterdir()}
    assert not project.files()


def test_a_fresh_clone_computes_every_point(tmp_path):
    shutil.copytree(PUBLISHED, tmp_path / "results" / "published")
    planned = Project(tmp_path).snakemake("--dry-run", "--config", "dmft={solver: segment}")
    assert "140 to compute" in planned
    assert sum(planned_jobs(planned).values()) < 12
    assert max(map(len, planned.splitlines())) < 2000
