"""Write benchmark.nc, curves.nc and cost.html, and bands.nc if the bands are worth a figure."""

from pathlib import Path

from gutz.files.records import write_atomically
from gutzbench.analysis.bands import bands
from gutzbench.analysis.merge import merge
from gutzbench.analysis.susceptibility import with_susceptibilities
from gutzbench.figures import JOINT_KINDS, remove_figures
from gutzbench.planning.plan import Plan
from gutzbench.reporting.cost import cost_page
from gutzbench.store.datasets import remove_all_abandoned, write_dataset


def run(plan_file: Path) -> None:
    plan = Plan.read(plan_file)
    benchmark, curves = merge(plan)
    if plan.config.susceptibility:
        benchmark, curves = with_susceptibilities(plan, benchmark, curves)
    else:
        remove_figures(plan.folder, ("susceptibility", "chiq"))
    write_dataset(plan.folder / "benchmark.nc", benchmark)
    write_dataset(plan.folder / "curves.nc", curves)
    write_atomically(plan.folder / "cost.html", cost_page(plan.title, [plan]))
    if plan.shows_bands:
        write_dataset(plan.folder / "bands.nc", bands(plan))
    else:  # it may be left from another model of this name
        (plan.folder / "bands.nc").unlink(missing_ok=True)
    (plan.folder / "structures.nc").unlink(missing_ok=True)
    remove_figures(plan.folder, JOINT_KINDS)
    if not plan.case.place:
        remove_all_abandoned(plan.results)
    for method in benchmark.method.values:
        part = benchmark.sel({"method": method})
        computed, converged = int(part.computed.sum()), int(part.converged.sum())
        print(f"{method}: {computed} of {part.computed.size} computed, {converged} converged")
