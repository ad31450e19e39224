"""Points that earlier releases really wrote, in tests/fixtures/revision-0.

`RAW`, `CTHYB` and `COLD_CTHYB` are from a2655f9, `HOT` from d3c839b, and the others from ae49dc7.
"""

import shutil

import numpy as np
import pytest

import dmft
from dmft.loop.stopping import FROZEN_SPIN_STATE
from dmft.point.mesh import COARSE_MESH
from dmft.point.run import ANALYSIS_REVISION, FAILED_AUDIT
from dmft.solvers.cthyb.installation import Installation
from gutz.files.records import read_record, write_record
from gutzbench.analysis.provenance import commit
from gutzbench.cli import main
from gutzbench.jobs import point as point_job
from gutzbench.planning.resources import need_triqs
from gutzbench.planning.schedule import Schedule
from gutzbench.store.tasks import PointTask, is_finished
from support import ROOT
from support.project import Project, points_to_compute
from support.triqs import PYTHON

DP = {"file": str(ROOT / "tests" / "inputs" / "dp_hr.dat"), "sites": [1]}
RAW = {"U": 2, "delta": -0.2, "T": 4, "dmft": {"tolerance": 1e-3}}
CTHYB = {"U": 2, "T": 1, "dmft": {"solver": "triqs", "triqs": {"python": "/no/triqs/python"}}}
COLD = {"tolerance": 0.01, "start": "insulator"}
COLD_CTHYB = {"U": 10, "T": 0.004, "dmft": CTHYB["dmft"] | COLD}
COARSE = {"U": 1, "delta": -0.2, "T": 0.02, "lattice": str(ROOT / "tests" / "inputs" / "sq8.hk")}
HOT = {"U": 1, "delta": -0.2, "T": 10, "model": {"orbitals": 2, "J": 0.3, "interaction": "density"}}
GAP = {"U": 6, "delta": 0.5, "T": 0.05, "lattice": DP, "dmft": {"tolerance": 1e-3}}
either_way = pytest.mark.parametrize("has_checkpoint", [True, False])


@pytest.fixture
def old(tmp_path, monkeypatch):
    """Makes a project with those points, and returns it with the file of the one that it needs."""
    monkeypatch.chdir(tmp_path)

    def project_of(config, has_checkpoint=True):
        shutil.copytree(ROOT / "tests" / "fixtures" / "revision-0", tmp_path / "results" / "points")
        project = Project(tmp_path).configure(**config)
        (path,) = project.plan().point_files
        if not has_checkpoint:
            path.with_suffix(".checkpoint").unlink(missing_ok=True)
        return project, path

    return project_of


def pending(project):
    return [task for task in Schedule(project.plan()).pending if isinstance(task, PointTask)]


def refit(project):
    """The job's own work, without Snakemake. Returns the point before and after."""
    (task,) = pending(project)
    before = read_record(task.path)
    point_job.run(task, project.plan().config.lattice, Installation())
    assert is_finished(task) and not pending(project)
    return before, read_record(task.path)


def all_files(project):
    return {path: path.read_bytes() for path in project.files("*.*")}


def spoil(path):
    """As if cthyb had missed a tenth of the doubly occupied states."""
    point = read_record(path)
    write_record(path, point.add(double_occupancy=0.9 * point["double_occupancy"]))
    if (saved := path.with_suffix(".checkpoint")).exists():
        checkpoint = read_record(saved)
        checkpoint["pool_mean"][:, 0] *= 0.9
        write_record(saved, checkpoint)


@either_way
def test_a_noisy_self_energy_is_fitted_and_nothing_is_sampled(old, has_checkpoint):
    before, after = refit(old(RAW, has_checkpoint)[0])
    exact = dmft.solve(2, -0.2, 4, solver="ed")
    # Causality makes −ω Im Σ rise, up to U² n₀(1 − n₀).
    raw, fitted = (-x["omega"] * x["self_energy_imag"] / 0.96 for x in (before, after))
    assert raw.max() > 10 and fitted.max() < 1 + 1e-3 and (np.diff(fitted) > 0).all()
    for name in ("self_energy_imag", "self_energy_real", "quasiparticle_weight"):
        errors = np.hypot(after[f"{name}_err"], exact[f"{name}_err"])
        assert (abs(after[name] - exact[name]) < 3 * errors).all(), name
    assert after["quasiparticle_weight_err"] < before["quasiparticle_weight_err"] / 20
    for name in ("history_energy", "history_double_occupancy_err", "cpu_time"):
        assert after[name] == pytest.approx(before[name], rel=1e-3)
    assert ("without a checkpoint" not in after.attrs["revised"]) == has_checkpoint


@either_way
def test_hot_orbitals_get_the_errors_that_they_lacked(old, has_checkpoint):
    before, after = refit(old(HOT, has_checkpoint)[0])
    assert after["energy"] == pytest.approx(before["energy"], abs=1e-12)
    for name in ("self_energy_imag_err", "orbital_quasiparticle_weight_err"):
        assert 1.2 < (after[name] / before[name]).max() < 10


@pytest.mark.parametrize(
    ("solver", "has_checkpoint"),
    [("segment", True), ("segment", False), pytest.param("ed", False, marks=pytest.mark.slow)],
)
def test_a_point_in_a_gap_gets_the_errors_of_that_gap(old, solver, has_checkpoint):
    """The gap reaches from μ = −0.3 to 1.4, and `ed` finds Z = 0.021 or 0.146, by its start."""
    before, after = refit(old(GAP | {"dmft": GAP["dmft"] | {"solver": solver}}, has_checkpoint)[0])
    mu, Z = after["chemical_potential"], after["quasiparticle_weight"]
    assert abs(after["energy"] - before["energy"]) < before["energy_err"]
    assert -0.3 < mu < 1.4 and 0.85 < after["chemical_potential_err"] < 1.5
    assert after["quasiparticle_weight_err"] > max(Z - 0.021, 0.146 - Z)


@either_way
def test_sound_cthyb_samples_pass_their_audit_without_triqs(old, has_checkpoint):
    project, _ = old(CTHYB, has_checkpoint)
    assert not need_triqs(pending(project))
    before, after = refit(project)
    assert after["converged"] and "audited" in after.attrs["revised"]
    assert after["energy"] == pytest.approx(before["energy"], abs=1e-12)
    assert after.attrs["triqs_cthyb_version"] == before.attrs["triqs_cthyb_version"]


@either_way
@pytest.mark.slow
def test_wrong_cthyb_samples_are_flagged_and_kept(old, has_checkpoint):
    """cthyb has missed the rare doubly occupied states, and has d = 0.00010(8) for 1/(8U²)."""
    project, _ = old(COLD_CTHYB, has_checkpoint)
    right, stored = 1 / 800, all_files(project)
    _, after = refit(project)
    assert not after["converged"] and after.attrs["reason"].startswith(FAILED_AUDIT)
    assert abs(after["double_occupancy"] - right) < 2 * after["double_occupancy_err"]
    assert set(stored.values()) < set(all_files(project).values())
    assert need_triqs(Schedule(project.plan(), installs_triqs=True).pending)


def test_a_spectrum_is_not_made_of_unaudited_samples(old, capsys):
    _, path = old(CTHYB)
    assert dmft.spectrum(2, 0, 1, 0, point=path).converged
    spoil(path)
    assert "audit" in dmft.spectrum(2, 0, 1, 0, point=path).warning
    main(["spectrum", "--point", str(path), "--omega", "0"])
    assert "audit" in capsys.readouterr().err


def test_a_point_on_which_the_loop_gave_up_is_not_resumed(old):
    project, path = old(RAW)
    point, checkpoint = read_record(path), read_record(saved := path.with_suffix(".checkpoint"))
    checkpoint.attrs["objection"] = point.attrs["reason"] = FROZEN_SPIN_STATE
    write_record(saved, checkpoint.add("sample", pool_effort=[100.0]))
    write_record(path, point.add(converged=False))
    _, after = refit(project)
    assert after.attrs["reason"] == FROZEN_SPIN_STATE and "revised" in after.attrs


def test_an_old_point_is_judged_for_its_k_mesh(old):
    before, after = refit(old(COARSE)[0])
    assert before["converged"] and not after["converged"]
    assert after.attrs["reason"].endswith(COARSE_MESH)


@pytest.mark.triqs
@pytest.mark.slow
@pytest.mark.parametrize("is_finished", [True, False])
def test_real_triqs_replaces_samples_that_fail_their_audit(old, is_finished):
    project, path = old(CTHYB | {"dmft": {"solver": "triqs", "triqs": {"python": PYTHON}}})
    right = read_record(path)["double_occupancy"]
    spoil(path)
    samples = path.with_suffix(".checkpoint").read_bytes()
    if is_finished:
        project.merge()
        assert not project.benchmark().converged.loc["dmft"].any()
    else:
        path.unlink()
    assert points_to_compute(project.merge()) == 1
    point = read_record(path)
    assert point["converged"] and point["double_occupancy"] == pytest.approx(right, abs=1e-3)
    assert path.with_suffix(".checkpoint.rejected").read_bytes() == samples
    assert point.attrs["commit"] == commit()


def test_a_checkpoint_of_another_basis_is_not_believed(old):
    project, path = old(RAW)
    checkpoint = read_record(saved := path.with_suffix(".checkpoint"))
    checkpoint["pool_mean"][:, 3:] *= 1.05
    write_record(saved, checkpoint)
    before, after = refit(project)
    assert np.array_equal(after["green_function"], before["green_function"])


def test_an_interrupted_refit_loses_nothing(old, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    project, _ = old(RAW)
    stored = all_files(project)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("os.fsync", interrupt)
        refit(project)
    assert all_files(project) == stored
    assert refit(project)[1].attrs["analysis_revision"] == ANALYSIS_REVISION


@pytest.mark.slow
def test_a_run_refits_once_and_says_what_made_its_points(old):
    project, path = old(RAW | {"partial": True})
    stored = all_files(project)
    assert "to refit" in project.merge("--dry-run")
    assert all_files(project) == stored
    project.configure(**RAW | {"T": [4, 8], "partial": True}).merge()
    assert project.benchmark().computed.loc["dmft"].values.ravel().tolist() == [True, False]
    refitted = all_files(project)
    assert [file.name for file in stored if stored[file] != refitted[file]] == [path.name]

    assert points_to_compute(project.configure(**RAW | {"T": [4, 8]}).run()) == 1
    assert refitted.items() < all_files(project).items()
    earlier, new = project.benchmark().dmft_points.splitlines()
    assert "computed by commit" not in earlier and f"checkpoint by commit {commit()}" in earlier
    assert f"computed by commit {commit()}" in new
    assert earlier in (project.folder / "results" / "test" / "provenance.html").read_text()


@pytest.mark.slow
def test_a_whole_run_goes_through_without_triqs_though_a_point_fails_its_audit(old):
    project, path = old(CTHYB)
    spoil(path)
    for _ in range(2):
        project.run()
        assert not project.benchmark().converged.loc["dmft"].any()
    assert "audit" in project.command("status")
