"""The susceptibility in a run: what is cached, scored and said."""

import numpy as np
import pytest

import gutz
import gutzbench
from gutz.files.k_path import path_of_corners
from gutz.files.records import read_record, write_record
from gutz.lattices import find_lattice
from gutz.model.wavevectors import wavevectors
from gutzbench.jobs import point
from gutzbench.planning.wavevectors import wavevectors_of
from gutzbench.reporting.doubts import STABILITY, find_doubts
from gutzbench.store.series import checkpoint_path
from gutzbench.store.tasks import is_finished
from support import ROOT
from support.project import Project, planned_jobs, points_to_compute

SQUARE = str(ROOT / "tests" / "reference" / "square_hr.dat")
PATH = ("G 0 0 0", "X -1/2 0 0", "S 1/4 1/4 0")


def test_the_wave_vectors_hold_the_corners_and_the_staggered_one():
    vectors = wavevectors_of(path_of_corners(PATH), wavevectors(find_lattice(SQUARE)))
    q, (halves, places) = vectors.q.tolist(), vectors.halves()
    assert q[0] == [0, 0, 0] and [0.25, 0.25, 0] in q
    assert halves[places[q.index([-0.5, 0, 0])]].tolist() == [0.5, 0, 0]
    assert np.isnan(vectors.way[q.index([0.5, 0.5, 0])])
    np.testing.assert_allclose(halves[places[places >= 0]], vectors.q[places >= 0] % 1)


def test_the_response_belongs_to_the_paramagnet_and_to_no_path(tmp_path):
    def responses(**keys):
        plan = Project(tmp_path).configure(lattice=SQUARE, **{"susceptibility": True} | keys).plan()
        return {path for path in plan.point_files if path.name.startswith("chi")}

    (plain,) = responses()
    for keys in ({"model": {"field": 0.1}}, {"model": {"order": "ferromagnet"}}, {"k_path": PATH}):
        assert responses(**keys) == {plain}
    for dmft in ({"seed": 1}, {"susceptibility_tolerance": 0.1}):
        assert plain not in responses(dmft=dmft)
    assert not responses(susceptibility=False)


@pytest.mark.slow
def test_a_run_scores_chi_names_the_instability_and_samples_nothing_twice(tmp_path):
    # The reference has T_N = 0.0867 here.
    keys = {"lattice": SQUARE, "k_path": PATH, "curve_points": 2}
    project = Project(tmp_path).configure(2, 0, [0.07, 0.3], {"entropy": False}, **keys)
    project.merge()
    points = project.fingerprints()
    dmft = {"entropy": False, "susceptibility_tolerance": 0.03}
    project.configure(2, 0, [0.07, 0.3], dmft, susceptibility=True, **keys)
    assert points_to_compute(project.run()) == 2
    assert points.items() < (kept := project.fingerprints()).items()

    data, folder = project.benchmark(), tmp_path / "results" / "test"
    ours, dmft = (data.sel({"method": name}).squeeze() for name in ("tdvp", "dmft"))
    staggered = data.q[(data.q1 == 0.5) & (data.q2 == 0.5)].item()
    expected = gutz.susceptibility(2, 0, [0.07, 0.3], [[0.5, 0.5, 0]], lattice=SQUARE).squeeze()
    np.testing.assert_allclose(ours.susceptibility, expected.susceptibility, rtol=1e-3)
    np.testing.assert_allclose(ours.susceptibility_q[:, staggered], expected.susceptibility_q, 1e-3)
    assert dmft.susceptibility_q.notnull().all()
    assert np.sign(dmft.susceptibility_q[:, staggered]).values.tolist() == [-1, 1]

    (doubt,) = [x.finding for x in find_doubts(data) if x.kind == STABILITY]
    assert all(x in doubt for x in ("DMFT", "T = 812", "antiferromagnet", "(1/2, 1/2, 0)"))
    assert "unstable" in (folder / "summary.txt").read_text()
    card = gutzbench.load(folder / "scorecard.nc").squeeze().mean_error
    distance = abs(1 / ours.susceptibility - 1 / dmft.susceptibility).mean()
    assert card.loc["inverse_susceptibility"] == pytest.approx(distance)
    page = (folder / "index.html").read_text()
    assert all(f'id="{name}_delta0"' in page for name in ("susceptibility", "chiq"))

    assert "Nothing to be done" in project.run()
    another_path = ("--config", "k_path=[G 0 0 0, M 1/2 1/2 0]")
    assert planned_jobs(project.merge(*another_path, "--full-output"))["dmft_susceptibility"] == 2
    assert project.benchmark().q2.max() == 0.5 and project.fingerprints() == kept


@pytest.mark.slow
def test_an_interrupted_measurement_resumes_to_the_same_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    dmft = {"susceptibility_tolerance": 0.002}
    plan = Project(tmp_path).configure(2, 0, 0.5, dmft, susceptibility=True).plan()
    task = plan.susceptibilities.output("dmft", 2, 0, 0.5).tasks[0]
    task.path.parent.mkdir(parents=True)
    point.run(task, "bethe", plan.triqs)
    whole = read_record(task.path)
    task.path.unlink()

    def write_and_stop(*arguments, **options):
        write_record(*arguments, **options)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(point, "write_record", write_and_stop)
        point.run(task, "bethe", plan.triqs)
    assert not is_finished(task) and checkpoint_path(task.path).exists()
    point.run(task, "bethe", plan.triqs)
    assert is_finished(task) and "resumed" in capsys.readouterr().out
    for name in whole.variables.keys() - {"cpu_time"}:
        np.testing.assert_array_equal(read_record(task.path)[name], whole[name])
