"""One invocation of the workflow: what it announces and refuses, and its lock on the run's name."""

import atexit
import json
import math
import os
import shutil
import sys
import textwrap
import time
from contextlib import ExitStack, chdir
from functools import cached_property
from pathlib import Path
from typing import Any

from gutz.files.records import read_attributes, write_atomically
from gutzbench.bundle import RESULTS, STATE
from gutzbench.config.schema import Config
from gutzbench.digests import short_digest
from gutzbench.launch.archive import input_files, literal
from gutzbench.launch.conda import CondaEnvironment
from gutzbench.planning.plan import POINT_LIST, Plan
from gutzbench.planning.preflight import announcement, make_link, make_run
from gutzbench.planning.resources import need_triqs, threads_per_costly_point
from gutzbench.planning.run import Run
from gutzbench.planning.schedule import Schedule
from gutzbench.store.activity import held
from gutzbench.store.tasks import DmftTask, Task


class Launch:
    # `gutzbench run` leaves its own here, for the Snakefile that it is about to run.
    prepared: "Launch | None" = None
    workflow: Any = None  # Snakemake's
    config: Config  # as the user gave it

    def __init__(self, run: Run, environment: CondaEnvironment | None) -> None:
        """`environment` is that of `--sdm conda`. It is not used if the user has named a Python."""
        self.run, self.triqs = run, run.first.triqs
        is_used = bool(environment and self.triqs.python == str(environment.python))
        self.environment = environment if is_used else None
        self.schedules = {name: Schedule(plan, is_used) for name, plan in run.plans.items()}
        self.stamp = STATE / f"{short_digest(str(run.folder))}.stamp"
        self.user_files: list[Path] = []
        self.work: dict[str, list[Task]] = {}  # of each solver's job, by its output
        # Of each DMFT curve that has begun to sample: its points, and the arguments for these.
        self.started: dict[Path, tuple[list[DmftTask], tuple[Any, ...]]] = {}
        self.has_jobs = self.will_draw = self._is_locked = self._is_announced = False
        self._announcement: list[str] = []
        self.at_exit = ExitStack()
        atexit.register(self._end, Path.cwd())

    @classmethod
    def planned(
        cls,
        config: Config,
        environment: CondaEnvironment | None,
        cores: int,
        results: Path = RESULTS,
    ) -> "Launch":
        """Plan the run, in the process that the user started. Raises ValueError."""
        run = make_run(config, environment.python if environment else None, results)
        make_link(run)
        launch = cls(run, environment)
        launch.config = config
        launch.user_files = [path for path in input_files(config) if path == literal(path)]
        work = [(each.plan, task) for each in launch.schedules.values() for task in each.pending]
        threads = 1 if config.dmft.threads else threads_per_costly_point(cores, work)
        run.save(math.ceil(cores / max(len(launch.sampling_curves), 1)), threads)
        lines = list(announcement(run, config.dmft.solver, work))
        damage = [line for schedule in launch.schedules.values() for line in schedule.warnings]
        launch._announcement = damage + lines
        # Its text is new too, as Snakemake ignores a newer input whose checksum is the same.
        write_atomically(launch.stamp, f"{time.time()} {os.getpid()}\n", durable=False)
        return launch

    def _end(self, folder: Path) -> None:
        """Snakemake has left its working folder by now."""
        if folder.is_dir():
            with chdir(folder):
                self.at_exit.close()

    @cached_property
    def pending(self) -> list[Task]:
        return [task for schedule in self.schedules.values() for task in schedule.pending]

    @cached_property
    def sampling_curves(self) -> list[Path]:
        return [path for schedule in self.schedules.values() for path in schedule.sampling_curves]

    def part(self, case: str) -> Plan | Run:
        """The plan of a case. A run with axes has no case without a name, and stands for it."""
        return self.run.plans.get(case, self.run)

    def work_of(self, job: Any) -> list[Task]:
        return self.work.get(next(iter(job.output), ""), [])

    def announce(self, *, last: bool = False) -> None:
        """Print the plan, once. `last` waits for the exit, so that Snakemake cannot bury it."""
        if last and not self._is_announced:
            self.at_exit.callback(say, *self._announcement)
        elif not self._is_announced:
            say(*self._announcement)
        self._is_announced = True

    def check_triqs(self) -> None:
        """Raises ValueError unless the points that need TRIQS will find it."""
        if self.will_install:
            assert self.environment
            self._announcement.append(f"  {self.environment.notice()}")
        elif need_triqs(self.pending):
            self.triqs.require()
            self.triqs.launch_words()

    @property
    def will_install(self) -> bool:
        is_missing = self.environment and not self.environment.is_built
        return bool(is_missing) and need_triqs(self.pending)

    def install_triqs(self) -> None:
        if self.environment and not self.environment.is_built:
            say(self.environment.notice())
            self.environment.build()
            self.triqs.require()

    def is_of_config(self, name: str, case: str = "") -> bool:
        """Whether this dataset of a case, or else of the whole run, was made with this config."""
        part = self.part(case)
        attrs = read_attributes(part.folder / name)
        recorded = attrs.get("config"), attrs.get("lattice_fingerprint")
        return recorded == (json.dumps(part.config.portable()), part.lattice)

    def has_current(self, name: str, case: str = "") -> bool:
        """Whether this dataset is of this config, and was made from curves that are current."""
        if not self.is_of_config(name, case):
            return False
        written = (self.part(case).folder / name).stat().st_mtime
        return all(
            schedule.is_current(curve) and curve.path.stat().st_mtime <= written
            for schedule in ([self.schedules[case]] if case else self.schedules.values())
            for curve in schedule.plan.curves
        )

    def _is_all_current(self) -> bool:
        """The page is made last, and vouches for the scorecard and the figures by its date line."""
        folder = self.run.folder
        if not self.has_current("benchmark.nc"):
            return False
        if not any((folder / name).exists() for name in ("summary.txt", "figures")):
            return True
        created, page = read_attributes(folder / "benchmark.nc")["created"], folder / "index.html"
        return page.exists() and created in page.read_text("utf-8")

    @property
    def outdated(self) -> str:
        return f"the results in {self.run.folder} are missing, or are not those of this config"

    def warn_if_outdated(self) -> None:
        """After a command that only looks at the results, such as --report."""
        has_looked = self._is_announced and not self.workflow.executor_plugin
        has_results = has_looked and (self.run.folder / "benchmark.nc").exists()
        if has_results and not self.has_current("benchmark.nc"):
            say(f"warning: {self.outdated}; a run of the workflow renews them")

    def lock(self) -> None:
        """Keep a second run of this name out. Runs of other names may share points with this."""
        if not self._is_locked:
            busy = f"the run {self.run.config.name!r} is already going on"
            self.at_exit.enter_context(held(self.run.folder.absolute() / "logs" / "run", busy))
        self._is_locked = True

    def start(self) -> None:
        """Before the first job. Raises ValueError if the command would fail or mislead."""
        if self.workflow.touch and not self._is_all_current():
            raise ValueError(
                f"--touch would mislead, as {self.outdated}; "
                "run without it, which repeats no finished point"
            )
        _check_submission(self.workflow)
        self.check_triqs()
        self.lock()
        self.has_jobs = True
        self.will_draw = any(job.rule.name == "figures" for job in self.workflow.dag.needrun_jobs())
        if self.will_install:
            self.install_triqs()
        above = self.run.results.parent
        lines = (f"{x.relative_to(above)}\t{case}" for x, case in self.run.point_files.items())
        points = "".join(f"{line.rstrip()}\n" for line in lines)
        write_atomically(self.run.folder / POINT_LIST, points)  # for `gutzbench status`


def say(*lines: str) -> None:
    width = shutil.get_terminal_size().columns if sys.stderr.isatty() else sys.maxsize
    wrapper = textwrap.TextWrapper(width, subsequent_indent="    ", break_on_hyphens=False)
    for line in lines:
        print(wrapper.fill(line), file=sys.stderr)


def _check_submission(workflow: Any) -> None:
    jobs = workflow.dag.needrun_jobs()
    if workflow.remote_execution_settings.immediate_submit and all(job.is_local for job in jobs):
        raise ValueError("--immediate-submit has nothing to submit; run without it")
    # Snakemake does not quote this path in the scripts that it submits, so every job would fail.
    shared = {usage.name for usage in workflow.storage_settings.shared_fs_usage}
    if " " in sys.executable and workflow.non_local_exec and "SOFTWARE_DEPLOYMENT" in shared:
        raise ValueError(
            f"on a cluster, Python's path must have no spaces, and is {sys.executable}; "
            "install gutzbench in another folder"
        )
