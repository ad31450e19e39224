"""The last words of a run: its answer and where the results are, or what failed and why."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gutzbench.launch.launch import Launch
from gutzbench.store.activity import activity
from gutzbench.store.tasks import DmftTask, is_finished

_MOST_FAILURES = 4
_PLACES = {"index.html": "Page:    ", "figures/": "Figures: ", "benchmark.nc": "Data:    "}


def answer(launch: Launch) -> Iterator[str]:
    """Speaks only of what this invocation was asked for, and only if it is of this config."""
    run, dag = launch.run, launch.workflow.dag
    made = {
        Path(path).relative_to(run.workflow_folder).parts[0]
        for job in dag.jobs
        if dag.finished(job) or not dag.needrun(job)
        for path in job.output
        if Path(path).is_relative_to(run.workflow_folder) and Path(path).exists()
    }
    places = [
        f"{label}{run.folder}/{name}" for name, label in _PLACES.items() if name.rstrip("/") in made
    ]
    if made & {"benchmark.nc", "summary.txt"} and not _is_current(launch):
        yield ""
        yield f"warning: {launch.outdated}; a run of the whole workflow renews them"
        return
    if "summary.txt" in made:
        yield ""
        yield (run.folder / "summary.txt").read_text("utf-8").rstrip()
    if places:
        yield ""
        yield from places


def _is_current(launch: Launch) -> bool:
    """What has just been made from the curves up need not be read again to know that."""
    run, workflow = launch.run, launch.workflow
    needed = {launch.part(case).workflow_folder / "benchmark.nc" for case in ("", *run.plans)}
    needed |= {curve.path for plan in run.plans.values() for curve in plan.curves}
    made = {Path(path) for job in workflow.dag.finished_jobs for path in job.output}
    is_new = needed <= made and not workflow.remote_execution_settings.immediate_submit
    return is_new or launch.has_current("benchmark.nc")


def failures(launch: Launch) -> Iterator[str]:
    """Each cause, with the log that says more."""
    jobs = sorted(getattr(launch.workflow.scheduler, "failed", ()), key=lambda job: job.jobid)
    found = [failure for job in jobs for failure in _failures_of(launch, job)]
    for cause, log in found[:_MOST_FAILURES]:
        yield f"error: {cause}"
        yield f"  log: {log}"
    if len(found) > _MOST_FAILURES:
        yield f"{len(found) - _MOST_FAILURES} more failed; `gutzbench status` lists the points."
    if any(isinstance(task, DmftTask) for job in jobs for task in launch.work_of(job)):
        yield "Finished points and checkpoints are kept. Run again to go on,"
        yield "or add `--config partial=true` to merge and draw what is there."


def _failures_of(launch: Launch, job: Any) -> list[tuple[str, Path]]:
    of_tasks = []
    for task in launch.work_of(job):
        state, remark = activity(task.path)
        if isinstance(task, DmftTask) and state == "failed" and not is_finished(task):
            of_tasks.append((f"{task}: {remark}", task.log))
    log = Path(next(iter(job.log), ""))
    found = of_tasks or [(f"{job.rule.name}: {last_line(log)}", log)]
    case = job.wildcards.get("case")
    return [(f"{case}: {cause}" if case else cause, file) for cause, file in found]


def last_line(log: Path) -> str:
    lines = log.read_text(errors="replace").strip().splitlines() if log.is_file() else []
    return lines[-1].removeprefix("error: ") if lines else "the job was killed, or never started"
