"""Nothing is lost and nothing is computed twice, shown with real runs, kills and damage."""

import os
import shutil
import signal

import pytest
import xarray as xr

import dmft
from gutz.files.records import read_record
from support import ROOT
from support.project import Project, planned_jobs, points_to_compute, wait_for

# Its first checkpoint comes at once, and its result some seconds later.
SLOW = {"U": 2, "delta": 0, "T": 0.1, "dmft": {"tolerance": 1e-4}}


@pytest.mark.parametrize(("victim", "threads"), [("the job", 1), ("everything", 2)])
@pytest.mark.slow
def test_a_killed_point_resumes_to_the_very_same_result(victim, threads, tmp_path):
    project = Project(tmp_path).configure(**SLOW | {"dmft": SLOW["dmft"] | {"threads": threads}})
    process = project.start("run", "merge", "--cores", "2")
    wait_for(lambda: project.files("*.checkpoint"), process)
    job = project.sampler()
    job.suspend()
    assert "0 done, 0 unconverged, 1 running" in project.command("status")
    if victim == "the job":
        job.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not project.files()
    assert "1 failed" in project.command("status")

    project.merge()
    assert "resumed after iteration" in project.files("logs/*.log")[0].read_text()
    resumed = xr.load_dataset(project.files()[0])
    unbroken = dmft.solve(2, 0, 0.1, tolerance=1e-4, threads=threads)
    # A run adds these when it merges its points.
    derived = [name for name in unbroken if name.startswith(("sommerfeld", "correlation"))]
    assert resumed.drop_vars("cpu_time").equals(unbroken.drop_vars(derived))
    assert "1 done" in project.command("status")


@pytest.mark.slow
def test_ctrl_c_leaves_no_traceback_and_keeps_the_checkpoint_of_a_profiles_threads(tmp_path):
    project = Project(tmp_path).configure(**SLOW | {"dmft": {"tolerance": 1e-5}})
    process = project.start("run", "merge", "--cores", "4", "--set-threads", "dmft_point=3")
    wait_for(lambda: project.files("*.checkpoint"), process)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate()[0].endswith("interrupted\n")
    assert process.returncode == 130
    assert "checkpoint at iteration" in project.command("status", "--all")
    assert read_record(project.files("*.checkpoint")[0]).attrs["threads"] == 3


@pytest.mark.slow
def test_damaged_files_are_named_and_recomputed(tmp_path):
    project = Project(tmp_path).configure(T=[1, 2])
    project.merge()
    before = project.benchmark()
    damaged = [*project.files(), project.files("*.checkpoint")[0]]
    for path, length in zip(damaged, (0, -8, 1000), strict=True):
        path.write_bytes(path.read_bytes()[:length])
    output = project.merge()
    assert all(path.name in output for path in damaged)
    assert len(project.files()) == 2
    assert project.benchmark().energy.equals(before.energy)


@pytest.mark.slow
def test_only_new_points_are_computed_and_finer_ones_are_left_alone(tmp_path):
    project = Project(tmp_path).configure()
    project.merge()
    first = project.fingerprints()

    project.configure(U=[2.0, 3], T=["1e0", 2], name="renamed", methods="bound", curve_points=9)
    assert points_to_compute(project.merge()) == 3
    for change in ({"tolerance": 0.1}, {"seed": 1}, {"solver": "ed"}):
        assert points_to_compute(project.configure(dmft=change).merge()) == 1
    assert not points_to_compute(project.configure().merge("--forceall"))
    assert first.items() <= project.fingerprints().items()


@pytest.mark.slow
def test_a_raised_budget_continues_an_unconverged_point(tmp_path):
    project = Project(tmp_path).configure(dmft={"max_iterations": 1})
    project.merge()
    assert not project.benchmark().converged.loc["dmft"].item()
    assert "1 unconverged" in project.command("status")
    project.configure().merge()
    assert project.benchmark().converged.all()
    assert "resumed after iteration 1" in project.files("logs/*.log")[0].read_text()


@pytest.mark.slow
def test_one_failed_point_does_not_cost_the_rest(tmp_path):
    project = Project(tmp_path).configure(T=[0.5, 1])
    point = tmp_path / project.plan().point_files[0]
    obstacle = point.with_suffix(".scratch")
    obstacle.parent.mkdir(parents=True)
    obstacle.touch()
    ending = project.merge(fails=True).split("error: ")[1].splitlines()
    assert ending[0].startswith("segment U=2 delta=0 T=0.5: [Errno 17] File exists")
    assert "File exists" in (tmp_path / ending[1].removeprefix("  log: ")).read_text()
    assert "partial=true" in ending[3]
    assert "1 done, 0 unconverged, 0 running, 1 failed" in project.command("status")

    project.run("--config", "partial=true")
    assert project.benchmark().computed.loc["dmft"].values.ravel().tolist() == [False, True]
    assert (tmp_path / "results/test/figures/figure1.png").exists()

    obstacle.unlink()
    assert points_to_compute(project.merge()) == 1
    assert project.benchmark().computed.all()


@pytest.mark.slow
def test_a_point_does_not_depend_on_its_job_and_can_be_a_target(tmp_path):
    together, alone = (Project(tmp_path / name).configure(T=[0.5, 1]) for name in "ab")
    together.merge()
    alone.configure(T=3).run("results/test/dmft/dmft_U2_delta0_T1.nc")
    (point,) = alone.files()
    first, second = (xr.load_dataset(path) for path in (together.files()[1], point))
    assert first.drop_vars("cpu_time").equals(second.drop_vars("cpu_time"))
    assert second.equals(xr.load_dataset(alone.folder / "results/test/dmft" / f"dmft_{point.name}"))


@pytest.mark.slow
def test_a_costly_point_that_fails_does_not_hold_up_the_cheap_ones_of_its_curve(tmp_path):
    project = Project(tmp_path).configure(T=[0.002, 1], dmft={"tolerance": 3e-4})
    obstacle = tmp_path / project.plan().point_files[0].with_suffix(".scratch")
    obstacle.parent.mkdir(parents=True)
    obstacle.touch()
    assert "T=0.002" in project.merge(fails=True).split("error: ")[1]
    assert [path.stem for path in project.files()] == ["U2_delta0_T1"]
    project.merge("--config", "partial=true")
    assert project.benchmark().computed.loc["dmft"].values.ravel().tolist() == [False, True]
    assert not planned_jobs(project.merge("-n", "--config", "partial=true"))


@pytest.mark.slow
def test_two_runs_share_an_unfinished_point_but_not_a_name(tmp_path):
    project = Project(tmp_path).configure(**SLOW)
    first = project.start("run", "merge", "--cores", "1")
    wait_for(lambda: project.files("*.checkpoint"), first)
    job = project.sampler()
    job.suspend()
    refusal = project.merge(fails=True)
    assert "error: the run 'test'" in refusal and "unlock" not in refusal
    second = project.start("run", "merge", "--cores", "1", "--config", "name=other")
    logs = "results/other/logs/curves/dmft_*.log"
    wait_for(lambda: any("waiting" in log.read_text() for log in tmp_path.glob(logs)), second)
    job.resume()
    for process in (first, second):
        output = process.communicate()[0]
        assert process.returncode == 0, output
    assert "resumed" not in project.files("logs/*.log")[0].read_text()
    assert project.benchmark().energy.equals(project.benchmark("other").energy)


def test_points_and_checkpoints_of_format_1_are_still_used(tmp_path):
    (stored,) = (ROOT / "tests" / "fixtures" / "format-1").glob("segment-*")
    shutil.copytree(stored, tmp_path / "results" / "points" / stored.name)
    project = Project(tmp_path).configure(U=1, T=[0.5, 1], dmft={"tolerance": 3e-4})
    (finished,) = project.files()
    energy = xr.load_dataset(finished).energy
    assert points_to_compute(project.merge()) == 1
    assert xr.load_dataset(finished).energy == energy
    assert xr.load_dataset(project.files()[0]).commit.startswith("unrecorded, ")
    assert "resumed after iteration 2" in project.files("logs/*.log")[0].read_text()
    assert project.benchmark().converged.all()
