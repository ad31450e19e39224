"""How the work is shared out among jobs, and how a job finishes its points."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config
from gutzbench.jobs import curve
from gutzbench.launch import sampling, workers
from gutzbench.launch.launch import Launch
from gutzbench.launch.sampling import sample
from gutzbench.planning.resources import resources_for, threads_for
from gutzbench.store import activity
from gutzbench.store.collections import DmftCurve
from gutzbench.store.tasks import PointTask, is_finished
from support.bands import write_density

# A real worker imports this in place of the solver.
FAKE_SOLVER = """
import ctypes, os, signal, sys, types

def run(task, *_):
    from dmft.point.run import ANALYSIS_REVISION
    from gutz.files.records import write_record
    from gutz.model.observables import Record

    if task.point.T == 0.05:
        os.kill(os.getpid(), signal.SIGKILL)
    if task.point.T == 0.1:
        raise RuntimeError("no luck")
    with open("computed", "a") as tally:
        print(task.point.T, file=tally)
    if task.point.T == 10:
        # Like a compiled solver, a call through PyDLL lets no other thread of its process run.
        ctypes.PyDLL(None).system(b"until [ -e go ]; do sleep 0.02; done")
    attrs = {"analysis_revision": ANALYSIS_REVISION, "reason": "converged"}
    write_record(task.path, Record(attrs=attrs).add(converged=True).add("iteration", iteration=[1]))

sys.modules["gutzbench.jobs.point"] = types.SimpleNamespace(run=run, __spec__=None)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    """Those of the default run, with workers of their own that have the fake solver."""
    (tmp_path / "sitecustomize.py").write_text(FAKE_SOLVER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(workers, "_idle", [])
    return launch_of().run.first.tasks


def launch_of(solver="segment", cores=2, **overrides):
    config = load_config([DEFAULT_CONFIG], {"dmft": {"solver": solver}, **overrides})
    return Launch.planned(config, None, cores)


def work_of_jobs(launch):
    """Of each job, its tasks and the jobs that it waits for."""
    schedule, curves = launch.schedules[""], launch.run.first.curves
    parts = (part for curve in curves for part in schedule.parts_of(curve))
    outputs = {output.path: output for output in (*curves, *parts)}.values()
    return [(schedule.work_of(output), schedule.parts_of(output)) for output in outputs]


def computed():
    return Path("computed").read_text().split() if Path("computed").exists() else []


def test_cheap_points_share_a_job_and_costly_ones_have_their_own():
    cold = {"grid": {"T": [0.002, 1, 2]}, "dmft": {"solver": "segment", "entropy": False}}
    for launch, most in [(launch_of(), 14), (launch_of("triqs"), 1), (launch_of(**cold), 1)]:
        coldest = launch.run.first.tasks[0]
        assert [len(work) for work, _ in work_of_jobs(launch) if coldest in work] == [most]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=10)
@given(st.lists(st.floats(0.002, 10), min_size=1, max_size=8), st.booleans())
def test_every_task_is_one_jobs_and_waits_for_no_point_that_may_fail(temperatures, orders):
    model = {"order": "antiferromagnet" if orders else "none"}
    launch = launch_of(grid={"U": [2, 3], "delta": 0, "T": temperatures}, model=model)
    work = [task.path for tasks, _ in work_of_jobs(launch) for task in tasks]
    assert sorted(work) == sorted(task.path for task in launch.run.first.tasks)
    assert not any(tasks and parts for tasks, parts in work_of_jobs(launch))


@pytest.mark.parametrize("cores", [1, 2, 8])
def test_one_curve_fills_the_cores(cores):
    (schedule,) = launch_of(cores=cores, grid={"U": 2, "delta": 0}).schedules.values()
    (only,) = (curve for curve in schedule.plan.curves if isinstance(curve, DmftCurve))
    assert resources_for(schedule.plan, schedule.work_of(only))["threads"] == cores


def threads_by_temperature(cores, T, **dmft):
    """What each point's job asks for, and what the point then uses."""
    dmft = {"solver": "segment", "entropy": False} | dmft
    launch = launch_of(cores=cores, grid={"U": 2, "delta": 0, "T": T}, dmft=dmft, methods="tdvp")
    plan, found = launch.run.first, {}
    for work, _ in work_of_jobs(launch):
        granted = min(resources_for(plan, work)["threads"], cores)
        each = threads_for(plan, work, granted)
        found |= {task.point.T: (granted, each) for task in work if isinstance(task, PointTask)}
    return [found[each] for each in T]


def test_costly_points_get_the_cores_that_would_idle():
    assert threads_by_temperature(1, [0.002, 1]) == [(1, 1), (1, 1)]
    assert threads_by_temperature(2, [0.002, 1]) == [(2, 2), (1, 1)]
    assert threads_by_temperature(2, [0.002, 0.0021]) == [(1, 1), (1, 1)]
    assert threads_by_temperature(8, [0.002, 0.0021]) == [(4, 4), (4, 4)]
    assert threads_by_temperature(8, [0.1, 1]) == [(2, 1), (2, 1)]
    assert threads_by_temperature(8, [0.002], solver="triqs") == [(1, 1)]


def test_the_config_fixes_the_threads_of_every_point_and_no_folder():
    assert threads_by_temperature(8, [0.002, 1], threads=1) == [(1, 1), (1, 1)]
    assert threads_by_temperature(8, [0.002, 1], threads=3) == [(3, 3), (3, 3)]
    assert threads_by_temperature(4, [0.1, 0.3, 1], threads=2) == 3 * [(4, 2)]
    assert threads_by_temperature(2, [0.1], threads=3) == [(2, 2)]
    assert threads_by_temperature(4, [0.1], threads=3, solver="ed") == [(1, 1)]
    one, two = (launch_of(dmft={"solver": "segment", "threads": n}).run for n in (1, 2))
    assert one.point_files == two.point_files


def test_a_point_that_fails_or_crashes_costs_no_other(tasks):
    for _ in range(2):
        assert len(sample(tasks[1:6], 1, Path("log"))) == 2
    assert computed() == ["0.035", "0.07", "0.15"]
    assert activity.activity(tasks[2].path)[0] == "failed"
    assert activity.activity(tasks[4].path) == ("failed", "no luck")
    assert "Traceback" in tasks[4].log.read_text()


def test_a_finished_job_samples_the_points_that_another_has_not_reached(tasks, monkeypatch):
    monkeypatch.setattr(sampling, "execute", lambda *_, **__: None)
    dmft = {"solver": "segment", "entropy": False}
    launch = launch_of(grid={"U": [2, 3], "delta": 0, "T": [0.5, 1]}, dmft=dmft)
    launch.workflow = SimpleNamespace(is_main_process=True)
    first, second = (x for x in launch.run.first.curves if isinstance(x, DmftCurve))
    sampling.sample_and_collect(launch, "", first, ["log"], 1)
    assert not any(map(is_finished, second.tasks))  # Their job has yet to get this core.

    launch.started[second.path] = second.tasks, (1,)
    with activity.lock_on(second.tasks[0].path):
        sampling.sample_and_collect(launch, "", first, ["log"], 1)
    assert [is_finished(task) for task in second.tasks] == [False, True]
    assert sorted(computed()) == ["0.5", "1.0", "1.0"]


def test_a_worker_that_starts_early_is_kept_for_its_job_and_follows_the_folder(tasks, monkeypatch):
    workers.start_worker("point")
    (early,) = workers._idle
    with workers.borrowed_worker("curve") as other:
        assert other is not early
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert not sample(tasks[:1], 1, Path("log"))
    assert computed() == ["0.02"] and not early.is_new


def test_a_lock_outlasts_a_long_compiled_call_and_keeps_a_second_job_out(tasks, monkeypatch):
    monkeypatch.setattr(activity, "_LEASE", 1)
    hottest = tasks[13]
    with ThreadPoolExecutor() as pool:
        try:
            jobs = [pool.submit(sample, [hottest], 1, Path(name)) for name in "ab"]
            while not computed() and not any(job.done() for job in jobs):
                time.sleep(0.02)
            lock = hottest.path.with_suffix(".lock")
            taken = lock.stat()
            while lock.stat().st_mtime < taken.st_mtime + 1.5:
                time.sleep(0.02)
            assert lock.stat().st_ino == taken.st_ino
        finally:
            Path("go").touch()
    assert [job.result() for job in jobs] == [[], []]
    assert computed() == ["10.0"] and activity.activity(hottest.path)[0] == "waiting"


def test_the_lock_of_a_process_that_died_on_another_host_expires(tasks, monkeypatch):
    monkeypatch.setattr(activity, "_LEASE", 0.5)
    marker = tasks[0].path.with_suffix(".lock")
    with activity.lock_on(tasks[0].path) as lock:
        record = marker.read_text().replace(lock.owner.hostname, "elsewhere")
    marker.write_text(record)
    assert not sample(tasks[:1], 1, Path("log"))
    assert computed() == ["0.02"] and "waiting" in Path("log").read_text()


def test_an_interrupted_job_starts_no_further_point(tasks):
    with workers.borrowed_worker("point") as worker:
        pass
    with ThreadPoolExecutor() as pool:
        job = pool.submit(sample, [tasks[13], tasks[0]], 1, Path("log"))
        while not computed() and not job.done():
            time.sleep(0.02)
        worker.process.send_signal(signal.SIGTERM)
        Path("go").touch()
    assert job.result() and computed() == ["10.0"]


def test_no_curve_is_kept_from_a_band_that_was_replaced_during_the_run(tmp_path):
    write_density(tmp_path / "band.dat")
    plan = launch_of(lattice="band.dat", methods="tdvp").run.first
    task = plan.tasks[-1]
    write_density(tmp_path / "band.dat", high=1)
    with pytest.raises(ValueError, match=r"band\.dat has changed"):
        curve.run(task, plan.config.lattice)
    assert not task.path.exists()

    of_other_band = launch_of(lattice="band.dat", methods="tdvp").run.first.tasks[-1]
    curve.run(of_other_band, plan.config.lattice)
    assert is_finished(of_other_band) and not is_finished(task)
