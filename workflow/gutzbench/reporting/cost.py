"""What the solvers and methods of a run have cost, from the times in their own files."""

from collections.abc import Sequence
from statistics import fmean

from gutz.files.records import read_record
from gutzbench.planning.plan import Plan
from gutzbench.reporting.pages import caption, page
from gutzbench.reporting.tables import rounded
from gutzbench.store.tasks import CurveTask, PointTask, ResponseTask, SearchTask, SusceptibilityTask
from gutzbench.symbols import method_name


def cost_page(title: str, plans: Sequence[Plan]) -> str:
    """Unlike Snakemake's timings, these count a point that another run has computed."""
    names = {x: method_name(key, x.solver) for plan in plans for key, x in plan.series.items()}
    times: dict[str, list[float]] = {}
    for task in {task.path: task for plan in plans for task in plan.tasks}.values():
        if isinstance(task, PointTask):
            name = names[task.series]
        elif isinstance(task, SearchTask):
            name = "DMFT, searches for the transition"
        elif isinstance(task, ResponseTask):
            name = "DMFT, susceptibility"
        elif isinstance(task, SusceptibilityTask):
            name = f"{method_name(task.method)}, susceptibility"
        elif type(task) is CurveTask:
            name = method_name(task.method)
        else:
            continue
        if task.path.exists():
            times.setdefault(name, []).extend(read_record(task.path)["cpu_time"].flat)
    rows = [
        (name, len(seconds), *map(rounded, (sum(seconds), fmean(seconds), max(seconds))))
        for name, seconds in times.items()
    ]
    return page("cost.html", f"Cost of {title}", rows=rows, caption=caption("cpu_time"))
