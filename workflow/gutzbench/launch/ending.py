"""The last words of a run: its answer and where the results are, or what failed and why."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gutzbench.launch.launch import Launch
from gutzbench.store.activity import activity
from gutzbench.store.tasks import is_finished

_MOST_FAILURES = 4


def answer(launch: Launch) -> Iterator[str]:
    """Speaks only of what this invocation has brought up to date."""
    folder, rules = launch.plan.folder, {job.rule.name for job in launch.workflow.dag.jobs}
    if "scorecard" in rules:
        yield ""
        yield (folder / "summary.txt").read_text("utf-8").rstrip()
    places = {
        "page": f"Page:    {folder / 'index.html'}",
        "figures": f"Figures: {folder / 'figures'}/",
        "figure": f"Figures: {folder / 'figures'}/",
        "merge": f"Data:    {folder / 'benchmark.nc'}",
    }
    if lines := dict.fromkeys(line for rule, line in places.items() if rule in rules):
        yield ""
        yield from lines


def failures(launch: Launch) -> Iterator[str]:
    """Each cause, with the log that says more."""
    jobs = sorted(getattr(launch.workflow.scheduler, "failed", ()), key=lambda job: job.jobid)
    found = [failure for job in jobs for failure in _failures_of(launch, job)]
    for cause, log in found[:_MOST_FAILURES]:
        yield f"error: {cause}"
        yield f"  log: {log}"
    if len(found) > _MOST_FAILURES:
        yield f"{len(found) - _MOST_FAILURES} more failed; `gutzbench status` lists the points."
    if any(job.rule.name.endswith("_point") for job in jobs):
        yield "Finished points and checkpoints are kept. Run again to go on,"
        yield "or add `--config partial=true` to merge and draw what is there."


def _failures_of(launch: Launch, job: Any) -> list[tuple[str, Path]]:
    ticket = launch.tickets.get(next(iter(job.output), ""))
    of_tasks = []
    for task in ticket.tasks if ticket else ():
        state, remark = activity(task.path)
        if state == "failed" and not is_finished(task):
            of_tasks.append((f"{task}: {remark}", task.log))
    log = Path(next(iter(job.log), ""))
    return of_tasks or [(f"{job.rule.name}: {last_line(log)}", log)]


def last_line(log: Path) -> str:
    lines = log.read_text(errors="replace").strip().splitlines() if log.is_file() else []
    return lines[-1].removeprefix("error: ") if lines else "the job was killed, or never started"
