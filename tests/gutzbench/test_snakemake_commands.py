"""Snakemake's own commands do what they say, or say in one line why not."""

import re
import shutil

import pytest

from support import ROOT
from support.project import Project, planned_jobs, points_to_compute, wait_for

SUMMARY = "results/test/summary.txt"
SOLVING_RULES = {"dmft_point", "gutzwiller_curve"}
both_front_ends = pytest.mark.parametrize(
    "front_end", ["run", pytest.param("plain", marks=pytest.mark.slow)]
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished")).configure()
    project.run("scorecard")
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy to spoil."""
    shutil.copytree(finished.folder, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


def edges(mermaid):
    names = dict(re.findall(r"(id\d+)\[(\w+)", mermaid))
    return {(names.get(a, a), names.get(b, b)) for a, b in re.findall(r"(\w+) --> (\w+)", mermaid)}


def last_line(output):
    return output.splitlines()[-1]


@both_front_ends
def test_the_rule_graph_is_that_of_the_manual_whoever_computed_the_points(project, front_end):
    manual = edges((ROOT / "docs" / "snakemake.md").read_text())
    assert {(rule, "receipt") for rule in SOLVING_RULES} < manual
    for change in ("name=test", "name=other", "grid={U: 3}"):
        words = ("page", "--rulegraph", "mermaid-js", "--config", change)
        assert edges(getattr(project, front_end)(*words)) == manual


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--dag", "--filegraph", "--d3dag"])
def test_every_graph_shows_the_solvers(project, option):
    output = project.run(option)
    assert all(rule in output for rule in SOLVING_RULES)


def test_the_summary_shows_the_jobs_that_ran_and_looking_changes_nothing(project):
    project.run("--dry-run", "--config", "grid={T: [1, 2]}")
    rows = [line.split("\t") for line in project.plain("scorecard", "--summary").splitlines()]
    rows = [row for row in rows if len(row) == 6][1:]
    assert {tuple(row[4:]) for row in rows} == {("ok", "no update")}
    logs = {row[2]: project.folder / row[3] for row in rows}
    assert "segment U=2 delta=0 T=1: done" in logs["dmft_point"].read_text()


@both_front_ends
def test_forcing_a_solver_says_why_not_and_what_to_delete(project, front_end):
    command, before = getattr(project, front_end), project.fingerprints()
    note = last_line(command("merge", "--forcerun", "dmft_point"))
    assert note.startswith("note: forcing leaves 1 DMFT point alone")
    assert project.fingerprints() == before
    shutil.rmtree(project.folder / note.partition("delete ")[2])
    assert planned_jobs(command("merge", "--dry-run"))["dmft_point"] == 1


@pytest.mark.slow
def test_forcing_plans_only_the_jobs_that_do_something(project):
    (point,) = (path.relative_to(project.folder) for path in project.files())
    for words, rules, spared in [
        (("merge", "--forceall"), {"receipt", "merge"}, "1 DMFT point and 1 Gutzwiller curve"),
        (("merge", "-R", "gutzwiller_curve"), set(), "1 Gutzwiller curve"),
        ((point, "--force"), {"point_file"}, "1 DMFT point"),
        (("scorecard", "-R", "receipt"), {"receipt", "merge", "scorecard"}, None),
        (("scorecard", "--force"), {"scorecard"}, None),
    ]:
        output = project.run(*words, "--dry-run")
        assert set(planned_jobs(output)) == rules
        assert re.findall("forcing leaves (.*) alone", output) == [spared] * bool(spared)
    jobs = planned_jobs(project.merge("--forceall", "-n", "--config", "grid={T: [1, 2]}"))
    assert jobs["dmft_point"] == 1


@both_front_ends
def test_deleting_all_output_says_what_it_leaves(project, front_end):
    command, before = getattr(project, front_end), project.fingerprints()
    figure = "results/test/figures/diagnostics_U2.0_delta0_T1.png"
    note = last_line(command("all", figure, "--delete-all-output"))
    assert note.startswith("note: this leaves 1 DMFT point and 1 Gutzwiller curve")
    assert note.endswith(f"{project.files()[0].parent.name} and results/test/curves")
    assert not list(project.folder.glob("results/test/*.*"))
    assert project.fingerprints() == before
    assert set(planned_jobs(command("merge", "--dry-run"))) == {"receipt", "merge"}


@both_front_ends
def test_touch_does_not_pass_old_results_off_as_new(project, front_end):
    for change in ("grid={U: 3}", "name=new"):
        output = getattr(project, front_end)("--touch", "--config", change, fails=True)
        assert last_line(output).startswith("error: --touch would mislead")
        assert "Mean distance" not in output and "Traceback" not in output


@pytest.mark.slow
def test_touch_works_only_once_all_results_are_of_this_config(project):
    project.run()
    project.configure(dmft={"max_iterations": 99}).merge()
    assert "would mislead" in project.run("--touch", fails=True)
    project.run()
    (project.folder / "results/test/benchmark.nc").touch()
    shutil.rmtree(project.folder / ".snakemake")
    assert set(planned_jobs(project.run("--dry-run"))) == {"scorecard", "figures", "page", "all"}
    project.run("--touch")
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_a_run_that_stops_early_gives_no_old_answer(project):
    project.configure(U=3)
    assert "Mean distance" not in project.run("--omit-from", "dmft_point")
    assert len(project.files()) == 1
    assert "Mean distance" not in project.plain("--until", "dmft_point")
    assert len(project.files()) == 2
    output = project.run(SUMMARY, "--allowed-rules", "scorecard", "--force")
    assert "Mean distance" not in output and "are not those of this config" in output
    assert "before --report" in last_line(project.run("scorecard", "--report", "report.html"))


@pytest.mark.slow
def test_a_changed_config_is_merged_even_if_only_dates_count(project):
    project.configure(dmft={"max_iterations": 99}).merge("--rerun-triggers", "mtime")
    assert '"max_iterations": 99' in project.benchmark().config


@pytest.mark.slow
@pytest.mark.parametrize(("front_end", "name"), [("run", "test"), ("plain", "new")])
def test_immediate_submit_leaves_jobs_that_a_later_run_collects(project, front_end, name):
    (project.folder / "submit").write_text('cp "$1" queued; echo 1')
    command = getattr(project.configure(U=3, name=name), front_end)
    words = ("--immediate-submit", "--notemp", "--profile", ROOT / "workflow/profiles/generic")
    words += ("--cluster-generic-submit-cmd", "sh submit")
    output = command(*words)
    assert last_line(output).endswith("run again without it to merge and draw")
    assert "Mean distance" not in output and "Traceback" not in output

    job = project.start_script("queued")
    wait_for(lambda: len(project.files()) == 2, job)
    job.communicate()
    assert "has nothing to submit" in last_line(command(*words, fails=True))
    assert not points_to_compute(command("merge"))
    assert project.benchmark(name).U == 3


@pytest.mark.slow
def test_the_untracked_files_come_with_a_warning(project):
    assert "this run needs the 1 DMFT point" in last_line(project.run("--list-untracked"))


@both_front_ends
def test_the_workflow_lints(project, front_end):
    assert "in a good condition" in getattr(project, front_end)("--lint")
