# The functions of the rules.

from gutzbench.figures import figure_title, parse_figure_name
from gutzbench.store.series import parse_point_name
from gutzbench.symbols import Scales

POINT = r"U[-+.\de]+_delta[-+.\de]+_T[-+.\de]+"
CATEGORIES = {"figure": "The paper's figures", "diagnostics": "Diagnostics"}


def all_jobs(wildcards):
    """The receipt's own checksums say whether a finished job has changed it, and no date does."""
    closed = [ancient(done) for done in launch.book.closed]
    return [local(done) for done in (*launch.planned_jobs, *closed)]


def reported_figure(name):
    kind, _ = parse_figure_name(name)
    return report(
        FIGURES / f"{name}.png",
        caption=f"../report/{kind}.rst",
        category=CATEGORIES.get(kind, "Beyond the paper"),
        labels={"figure": figure_title(name, Scales(plan.model_attrs))},
    )


def figure_data(wildcards):
    kind, _, point = wildcards.figure.partition("_")
    if kind == "diagnostics":
        # Deleting the figure must not take its point along.
        if launch.request.option("delete_all_output"):
            return []
        return local(str(plan.series["dmft"].path(parse_point_name(point))))
    if kind in ("spectra", "dispersion"):
        return RUN / ("spectra.nc" if point.startswith("delta") else f"spectra/{point}.nc")
    return RUN / "benchmark.nc"


def point_files(wildcards):
    """Those of every DMFT method. Deleting the spectra must not take them along."""
    if launch.request.option("delete_all_output"):
        return []
    point = parse_point_name(wildcards.point)
    return [local(str(series.path(point))) for series in plan.series.values()]
