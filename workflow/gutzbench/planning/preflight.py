"""All that happens before the first job: choose the solver, check it, and say what will be done."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from dmft.api import choose_solver
from dmft.triqs_installation import Installation
from gutzbench.config.overlay import read_overlay
from gutzbench.config.schema import Config
from gutzbench.planning.plan import Plan
from gutzbench.store.records import set_aside_if_damaged
from gutzbench.store.series import checkpoint_path

_SWITCH = {
    "segment": "for TRIQS, set dmft.triqs.python or use --sdm conda",
    "triqs": "set dmft.solver: segment for the embedded solver, which is far cheaper",
}


def make_plan(config: Config, conda: bool = False) -> Plan:
    """`conda` says that Snakemake will provide TRIQS. Raises ValueError."""
    config = config.model_copy(deep=True)
    dmft, triqs = config.dmft, Installation(**config.dmft.triqs.model_dump())
    from_conda = conda and not triqs.python
    if dmft.solver == "auto":
        dmft.solver = "triqs" if from_conda else choose_solver("auto", triqs)
    if dmft.solver in dmft.cross_check:
        raise ValueError(f"dmft.cross_check: {dmft.solver} is already the solver of this run")
    plan = Plan(config)
    if from_conda:
        # The job runs inside the activated environment.
        dmft.triqs.python = "python"
    elif _has_triqs_work(plan):
        triqs.require()
        triqs.launch_words()
    return plan


def _has_triqs_work(plan: Plan) -> bool:
    """Finished points can be merged and drawn on a machine without TRIQS."""
    return not plan.config.partial and any(
        not series.path(point).exists()
        for series in plan.series.values()
        if series.solver == "triqs"
        for point in plan.points(series)
    )


def prepare_files(plan: Plan) -> Iterator[str]:
    """Make the link that an odd name needs, and set damaged files aside. Yields warnings."""
    if plan.workflow_folder != plan.folder:
        plan.folder.mkdir(parents=True, exist_ok=True)
        plan.workflow_folder.parent.mkdir(exist_ok=True)
        if not plan.workflow_folder.is_symlink():
            plan.workflow_folder.symlink_to(Path("..", plan.folder.name))
    points = plan.point_files
    for path in [*points, *map(checkpoint_path, points), *plan.curve_files]:
        if warning := set_aside_if_damaged(path):
            yield warning


def announcement(plan: Plan, asked_solver: str) -> Iterator[str]:
    """The run as it was understood."""
    config, grid = plan.config, plan.grid
    yield f"Run {config.name!r}, on the lattice {config.lattice} ({plan.band.unit})"
    for name in ("U", "delta", "T"):
        yield f"  {name:<5} = {_listed(getattr(grid, name))}"
    yield f"  Methods: {', '.join([*config.methods, *plan.series])}"
    on_grid = len(grid.U) * len(grid.delta) * len(grid.T)
    for method, series in plan.series.items():
        points = plan.points(series)
        missing = [point for point in points if not series.path(point).exists()]
        added = f", {len(points) - on_grid} of them for the entropy" * (len(points) > on_grid)
        cost = duration(sum(plan.seconds(series, point) for point in missing))
        work = f"{len(missing)} to compute, roughly {cost} of CPU time"
        if config.partial or not missing:
            work = f"{len(missing)} missing"
        auto = method == "dmft" and asked_solver == "auto"
        choice = f" (chosen by auto; {_SWITCH[series.solver]})" if auto else ""
        tolerance = series.settings.tolerance
        yield (
            f"  Solver {series.solver}{choice}: {len(points)} point{'s' * (len(points) > 1)} "
            f"at tolerance {tolerance:g}{added}; {work}"
        )
    for path in config.overlay:
        data = read_overlay(Path(path), plan.band, grid.delta).data
        unused = sorted({datum.point.delta for datum in data} - set(grid.delta))
        note = f"; not drawn, as the grid lacks it: delta = {_listed(unused)}" if unused else ""
        yield f"  Overlay {path}: {len(data)} values{note}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _listed(axis: Sequence[float]) -> str:
    return f"[{', '.join(f'{value:.12g}' for value in axis)}]"
