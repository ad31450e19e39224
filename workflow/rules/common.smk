# The functions of the rules.

import re

from gutzbench.axes import CASES
from gutzbench.bundle import RESULTS
from gutzbench.digests import code_digest, short_digest
from gutzbench.figures import figure_title, parse_figure_name
from gutzbench.launch.figures import data_of_figures
from gutzbench.launch.sampling import sample_and_collect
from gutzbench.launch.workers import execute, preload
from gutzbench.planning.cost import seconds
from gutzbench.planning.resources import resources_for
from gutzbench.store.series import parse_point_name
from gutzbench.symbols import Scales

# Snakemake adds a module's prefix to this. The paths of a plan have it, and are marked local().
RUN = RESULTS / launch.run.workflow_folder.relative_to(launch.run.results)
LOGS = RUN / "logs"
AXES = launch.run.axes
CASE = RUN / CASES / "{case}" if AXES else RUN
STRUCTURES = [RUN / "structures.nc"] if "structure" in AXES else []
NUMBERS = dict.fromkeys(("U", "delta", "T"), r"-?[\d.]+(?:e[-+]\d+)?")
# The file of a transition names δ only away from half filling.
DOPING = f"(?:_delta(?!0\\.nc){NUMBERS['delta']})?"
CATEGORIES = {"figure": "The paper's figures", "diagnostics": "Diagnostics"}


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def case_of(wildcards):
    return wildcards.get("case", "")


def plan_of(wildcards):
    if case_of(wildcards) not in plans:
        raise ValueError(f"name a file of one case, such as those in {launch.run.first.folder}")
    return plans[case_of(wildcards)]


def of_cases(*names):
    return [RUN / CASES / case / name for case in plans for name in names] if AXES else []


def files_of_cases(wildcards):
    """The outputs that every case gets by default."""
    names = ("case_merge", "case_scorecard", "case_figures", "case_page") if AXES else ()
    patterns = [str(path) for name in names for path in getattr(rules, name).output]
    return [local(path) for path in expand(patterns, case=plans)]


def output_of(wildcards):
    """The output of a solver's job, as an object that knows the work behind it."""
    typed = {name: value for name, value in wildcards.items() if name in NUMBERS}
    if doping := wildcards.get("doping"):
        typed["delta"] = doping.removeprefix("_delta")
    axes = {name: float(value) for name, value in typed.items()}
    if any(typed[name] != f"{value:.12g}" for name, value in axes.items()):
        raise ValueError("write the numbers in a file's name in their shortest form, as 2 for 2.0")
    plan = plan_of(wildcards)
    if "transition" in wildcards.keys():
        if wildcards.transition != plan.transitions.name:
            raise ValueError(f"this model has no {wildcards.transition.title()} temperature")
        return plan.transitions.output(wildcards.method, **{"delta": 0.0} | axes)
    if "quantity" in wildcards.keys():
        return plan.susceptibilities.output(wildcards.method, **axes)
    return plan.output(wildcards.method, **axes)


def solver_input(wildcards):
    """A DMFT curve has the points with jobs of their own, and χ the curve that it starts from."""
    output, schedule = output_of(wildcards), schedules[case_of(wildcards)]
    launch.work[str(output.path)] = schedule.work_of(output)
    paths = [part.path for part in schedule.parts_of(output)]
    paths += filter(None, [getattr(output, "after", None)])
    return [*(local(str(path)) for path in paths), rerun_unless(schedule.is_current(output))]


def rerun_unless(is_current):
    """Dates and params cannot tell that a stored point is missing, damaged or unconverged.

    The stamp is newer than every result, so a job reruns unless the stamp is ancient for it.
    """
    launch.announce(last=workflow.output_settings.dryrun)
    stamp = local(str(launch.stamp))
    return ancient(stamp) if is_current else stamp


def rerun_unless_current(dataset):
    return lambda wildcards: rerun_unless(launch.has_current(dataset, case_of(wildcards)))


def work_of(wildcards):
    return schedules[case_of(wildcards)].work_of(output_of(wildcards))


def longest_first(wildcards):
    """The priority of a job of one point. It is above that of any curve."""
    return 2 + sum(seconds(plan_of(wildcards), task) for task in work_of(wildcards))


def request(resource):
    def amount(wildcards, attempt):
        return resources_for(plan_of(wildcards), work_of(wildcards), attempt).get(resource)

    return amount


def all_curves(wildcards):
    return [local(str(curve.path)) for curve in plan_of(wildcards).curves]


def points_at(wildcards, name):
    """The files of this point, one for each DMFT method."""
    plan, point = plan_of(wildcards), parse_point_name(name)
    outputs = (plan.output(method, point.U, point.delta, point.T) for method in plan.series)
    return [local(str(output.path)) for output in outputs]


def figures_of(wildcards):
    """The figures that are drawn unasked, each with the file of its data."""
    return data_of_figures(launch.run, case_of(wildcards))


def reported_figure(name, folder):
    kind, _ = parse_figure_name(name)
    is_of_case = folder != RUN
    return report(
        folder / "figures" / f"{name}.png",
        caption=f"../report/{kind}.rst",
        category="Each case" if is_of_case else CATEGORIES.get(kind, "Beyond the paper"),
        subcategory="{case}" if is_of_case else None,
        labels={"figure": figure_title(name, Scales(launch.run.model_attrs))},
    )


def figure_data(wildcards):
    kind, _, point = wildcards.figure.partition("_")
    folder = RUN / plan_of(wildcards).case.folder
    if kind == "diagnostics":
        return points_at(wildcards, point)[0]
    if kind in ("spectra", "dispersion"):
        return folder / ("spectra.nc" if point.startswith("delta") else f"spectra/{point}.nc")
    return folder / "benchmark.nc"
