"""A run on the submitting machine: its plan, and the tickets for what is unfinished.

Only this process reads the config. A compute node gets a ticket, in which all is decided.
"""

import atexit
import shutil
import sys
import time
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from gutzbench.bundle import DEFAULT_CONFIG, share_k_sums
from gutzbench.config import load_config
from gutzbench.config.schema import Config
from gutzbench.datum import to_json
from gutzbench.digests import short_digest
from gutzbench.launch.command_line import config_of, typed_targets
from gutzbench.launch.tickets import LAUNCHES
from gutzbench.planning.batches import is_costly, kind_of, ticket_for, tickets_for
from gutzbench.planning.plan import POINT_LIST
from gutzbench.planning.preflight import announcement, make_links, make_plan, require_solver, survey
from gutzbench.store.activity import BusyError, claimed
from gutzbench.store.records import receipt, write_atomically
from gutzbench.store.series import parse_point_name
from gutzbench.store.tasks import PointTask, Task, Ticket, is_finished


class Launch:
    # `gutzbench run` leaves its own here, for the Snakefile that it is about to run.
    prepared: "Launch | None" = None

    def __init__(self, config: Config, *, conda: bool, cores: int) -> None:
        """`conda` says that Snakemake provides TRIQS. Raises ValueError."""
        self.plan = plan = make_plan(config, conda)
        self.pending, warnings = survey(plan)
        if not conda or config.dmft.triqs.python:
            require_solver(plan, self.pending)
        make_links(plan)
        self.workflow: Any = None
        self.has_jobs = False

        self._held = ExitStack()
        atexit.register(self._held.close)
        LAUNCHES.mkdir(parents=True, exist_ok=True)
        started = time.strftime("%Y%m%d-%H%M%S-")
        self._folder = LAUNCHES / Path(mkdtemp(prefix=started, dir=LAUNCHES)).name
        self._held.callback(shutil.rmtree, self._folder.absolute(), ignore_errors=True)
        self._is_claimed = False
        self._done_file: dict[Path, str] = {}  # of the job that computes a file
        self.tickets: dict[str, Ticket] = {}  # by the file that says that its job is done
        for name, ticket in tickets_for(plan, self.pending, cores):
            self._issue(name, ticket)

        overlay = to_json(datum for each in config.overlays for datum in each.data)
        self.overlay_digest, self.overlay_file = short_digest(overlay), self._folder / "overlay"
        self.overlay_file.write_text(overlay)
        self.file_list = self._folder / "files"
        # A partial run makes do with the points that it has.
        paths = (t.path for t in plan.tasks if t.path in self._done_file or t.path.exists())
        self.file_list.write_text("".join(f"{path}\n" for path in paths))
        self.announcement = [*warnings, *announcement(plan, config.dmft.solver, self.pending)]

    @classmethod
    def of(cls, workflow: Any) -> "Launch":
        """For the Snakefile. Checks the config and announces the run, or stops with one line."""
        if not (launch := cls.prepared):
            methods = getattr(workflow.deployment_settings, "deployment_method", ())
            resources = workflow.resource_settings
            share_k_sums()
            try:
                files, overrides = config_of(workflow.config_settings)
                launch = cls(
                    load_config([DEFAULT_CONFIG, *files], overrides),
                    conda=any(method.name == "CONDA" for method in methods),
                    cores=1 if resources.nodes else resources.cores or 1,
                )
            except (ValueError, OSError) as error:
                raise _one_line(error) from None
            if not only_redraws(typed_targets()):
                print(*launch.announcement, sep="\n", file=sys.stderr)
        launch.workflow = workflow
        return launch

    def _issue(self, name: str, ticket: Ticket) -> None:
        stem = self._folder / self.plan.plain_name / name
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".json").write_text(ticket.to_json())
        self.tickets[f"{stem}.done"] = ticket
        self._done_file |= {task.path: f"{stem}.done" for task in ticket.tasks}

    @property
    def has_costly_curves(self) -> bool:
        return any(kind_of(t) == "curves" and is_costly(self.plan, t) for t in self.pending)

    @property
    def is_up_to_date(self) -> bool:
        """Whether the receipt, from which all else follows, lists the files as they are now."""
        path = self.plan.receipt_file
        if self.pending or not path.exists():
            return False
        return path.read_text() == receipt(task.path for task in self.plan.tasks)

    def jobs_for(self, name: str | Path) -> list[str]:
        """What must be done before the point or curve `name` exists. It may be off the grid."""
        path = Path(name)
        by_folder = {series.name: series for series in self.plan.series.values()}
        if path not in self._done_file and (series := by_folder.get(path.parent.name)):
            model = self.plan.config.model.options(parse_point_name(path.stem).U)
            task: Task = PointTask(path, series, model)
            if not is_finished(task):
                ticket = ticket_for(self.plan, [task], siblings=[])
                self._issue(f"{kind_of(task)}-0{len(self.tickets)}", ticket)
        return [self._done_file[path]] if path in self._done_file else []

    def claim(self) -> None:
        """Keep a second run of this name out. Runs of other names may share points with this."""
        if self._is_claimed:
            return
        try:
            self._held.enter_context(claimed(self.plan.folder.absolute() / "logs" / "run"))
        except BusyError as error:
            name = self.plan.config.name
            raise ValueError(
                f"the run {name!r} is already going on, {error}; wait for it, or use another name"
            ) from None
        self._is_claimed = True

    def start(self) -> None:
        """For `onstart`. Leaves the list of points, for `gutzbench status`."""
        try:
            _require_plain_python_path(self.workflow)
            self.claim()
        except ValueError as error:
            raise _one_line(error) from None
        if self.workflow.remote_execution_settings.immediate_submit:
            self._held.pop_all()  # the jobs read their tickets after we are gone
        points = "".join(f"{path}\n" for path in self.plan.point_files)
        write_atomically(self.plan.folder / POINT_LIST, points)
        self.has_jobs = True


def only_redraws(targets: Collection[str]) -> bool:
    """These targets read the published results, so the config's grid and cost do not apply."""
    return bool(targets) and set(targets) <= {"redraw_published", "redraw_quench"}


def _require_plain_python_path(workflow: Any) -> None:
    """Snakemake does not quote it in the scripts that it submits, so every job would fail."""
    shared = {usage.name for usage in workflow.storage_settings.shared_fs_usage}
    if " " in sys.executable and workflow.non_local_exec and "SOFTWARE_DEPLOYMENT" in shared:
        raise ValueError(
            f"on a cluster, Python's path must have no spaces, and is {sys.executable}; "
            "install gutzbench in another folder"
        )


def _one_line(error: Exception) -> SystemExit:
    print(f"error: {error}", file=sys.stderr, flush=True)
    return SystemExit(2)
