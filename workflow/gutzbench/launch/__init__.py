"""The bridge from Snakemake to the plan, and what the rules ask about a job."""

import math
import shlex
import sys
from pathlib import Path
from typing import Any

from gutzbench.config import load_config
from gutzbench.planning.plan import POINT_LIST, Plan
from gutzbench.planning.preflight import announcement, make_plan, prepare_files
from gutzbench.store.records import write_atomically
from gutzbench.store.series import Series, parse_point_name

# -P keeps the working folder off the import path.
JOB = shlex.join([sys.executable, "-P", "-m", "gutzbench.jobs"])
_LONGEST_FIRST_REQUEST = 4 * 60  # minutes; a longer point goes on from its checkpoint


def plan_for(workflow: Any) -> Plan:
    """Check the config and announce the run, or stop with one line."""
    settings = workflow.config_settings
    files = [Path(workflow.basedir, "config", "config.yaml"), *map(_short, settings.configfiles)]
    deployment = getattr(workflow.deployment_settings, "deployment_method", ())
    try:
        config = load_config(files, dict(settings.config))
        plan = make_plan(config, conda=any(method.name == "CONDA" for method in deployment))
        if workflow.is_main_process:
            print(
                *prepare_files(plan),
                *announcement(plan, config.dmft.solver),
                sep="\n",
                file=sys.stderr,
            )
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2) from None
    return plan


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def record_start(plan: Plan) -> None:
    """Leave the list of points, for `gutzbench status`."""
    write_atomically(plan.folder / POINT_LIST, "".join(f"{path}\n" for path in plan.point_files))


class PointJobs:
    """Methods that take `wildcards` are called by Snakemake, once per job."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._series = {series.name: series for series in plan.series.values()}
        triqs = plan.config.dmft.triqs
        self.ranks = triqs.ranks
        # srun starts its ranks as tasks of the allocation. Any other launcher forks inside one.
        self.as_tasks = triqs.ranks > 1 and Path((triqs.launcher or "-").split()[0]).name == "srun"
        self.installation = triqs.model_dump_json(exclude=None if self.as_tasks else {"ranks"})

    def pattern(self, triqs: bool) -> str:
        """A regular expression for the series of this run that use TRIQS, or that do not."""
        names = [name for name, each in self._series.items() if (each.solver == "triqs") == triqs]
        return "|".join(names) or "none"

    def series(self, wildcards: Any) -> str:
        return self._find(wildcards).to_json()

    def minutes(self, wildcards: Any, attempt: int) -> int:
        series = self._find(wildcards)
        seconds = self._plan.seconds(series, parse_point_name(wildcards.point))
        minutes = 3 + 4 * seconds / 60 / self._processes(series)
        return math.ceil(min(minutes, _LONGEST_FIRST_REQUEST) * 2 ** (attempt - 1))

    def megabytes(self, wildcards: Any, attempt: int) -> int:
        beta = parse_point_name(wildcards.point).beta * self._plan.band.width
        return math.ceil((500 + (200 + beta) * self._processes(self._find(wildcards))) * attempt)

    def _find(self, wildcards: Any) -> Series:
        return self._series[wildcards.series]

    def _processes(self, series: Series) -> int:
        return self.ranks if series.solver == "triqs" else 1
