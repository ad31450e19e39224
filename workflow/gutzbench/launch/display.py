"""What `gutzbench run` shows while Snakemake, whose own output goes to a file, is at work."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

from gutzbench.launch.launch import Launch
from gutzbench.planning.cost import seconds
from gutzbench.planning.preflight import duration
from gutzbench.store.tasks import DmftTask, Task

# Guessed CPU seconds of the jobs that follow the solvers.
_SECONDS_OF_RULE = {"merge": 2, "scorecard": 1, "spectra": 4, "figures": 7, "figure": 2}
_SECONDS_OF_RULE |= {"case_figures": 1, "case_spectra": 2}
# Until about this much work is done, the time left follows the guess more than the clock.
_TRUST_IN_GUESS = 20  # seconds
_LINES_IN_A_LOG = 10


class _Waiting(NamedTuple):
    task: Task
    written: int | None  # when its file was, as the run began
    seconds: float


class Meter:
    """How much of the work is done, by guessed CPU time, and how long the rest may take."""

    def __init__(self, launch: Launch) -> None:
        self._launch, self._start = launch, time.monotonic()
        jobs = list(launch.workflow.dag.needrun_jobs(exclude_finished=False))
        tasks = [task for job in jobs for task in launch.work_of(job)]
        self._most_at_once = len(tasks) or 1
        self._left = [
            _Waiting(
                task, _written(task), seconds(launch.run.plans[job.wildcards.get("case", "")], task)
            )
            for job in jobs
            for task in launch.work_of(job)
        ]
        self._jobs = [job for job in jobs if job.rule.name in _SECONDS_OF_RULE]
        self._points = sum(isinstance(task, DmftTask) for task in tasks)
        self._total = self._seconds_left() + 1e-9

    def _seconds_left(self) -> float:
        jobs = (job for job in self._jobs if not self._launch.workflow.dag.finished(job))
        of_tasks = sum(each.seconds for each in self._left)
        return of_tasks + sum(_SECONDS_OF_RULE[job.rule.name] for job in jobs)

    def read(self) -> tuple[float, str]:
        """The share that is done, and the state in words."""
        self._left = [each for each in self._left if _written(each.task) in (None, each.written)]
        left, resources = self._seconds_left(), self._launch.workflow.resource_settings
        parallel = min(resources.nodes or resources.cores or 1, self._most_at_once)
        elapsed = time.monotonic() - self._start + _TRUST_IN_GUESS / parallel
        pace = elapsed / (self._total - left + _TRUST_IN_GUESS)
        if points := sum(isinstance(each.task, DmftTask) for each in self._left):
            stage = f"{self._points - points} of {self._points} DMFT points"
        else:
            stage = "Gutzwiller curves" if self._left else "merging and drawing"
        return 1 - left / self._total, f"{stage}, about {duration(left * pace)} left"


def _written(task: Task) -> int | None:
    try:
        return task.path.stat().st_mtime_ns
    except OSError:
        return None


@contextmanager
def progress_shown(launch: Launch, log: Path) -> Iterator[None]:
    """Send all output to `log`. Meanwhile draw a bar on a terminal, or print a few lines."""
    ended = threading.Event()
    with _diverted(log) as screen:
        watcher = threading.Thread(target=_watch, args=(launch, screen, ended), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()


@contextmanager
def _diverted(log: Path) -> Iterator[TextIO]:
    """Yields what was the standard error. By descriptor, so that child processes follow."""
    streams = {1: sys.stdout, 2: sys.stderr}
    saved = {number: os.dup(number) for number in streams}
    with log.open("w") as file, open(saved[2], "w", closefd=False) as screen:
        try:
            for number, stream in streams.items():
                stream.flush()
                os.dup2(file.fileno(), number)
            yield screen
        finally:
            screen.flush()
            for number, copy in saved.items():
                streams[number].flush()
                os.dup2(copy, number)


def _watch(launch: Launch, screen: TextIO, ended: threading.Event) -> None:
    readings = _readings(launch, ended)
    if not screen.isatty():
        printed = 0
        for share, words in readings:
            if printed < (step := int(share * _LINES_IN_A_LOG)) < _LINES_IN_A_LOG:
                print(f"{share:5.0%}  {words}", file=screen, flush=True)
                printed = step
        return
    columns = (SpinnerColumn(), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
    # Rich would ask the standard streams for the width, and they are a file now.
    console = Console(file=screen, width=os.get_terminal_size(screen.fileno()).columns or 80)
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        line = bar.add_task("planning", total=1)
        for share, words in readings:
            bar.update(line, completed=share, description=words)


def _readings(launch: Launch, ended: threading.Event) -> Iterator[tuple[float, str]]:
    meter = None
    # Looking at many thousand files takes time, and bothers a shared file system.
    while not ended.wait(0.3 + len(launch.pending) / 1000):
        if launch.has_jobs:
            meter = meter or Meter(launch)
            share, words = meter.read()
            yield share, "installing TRIQS" if launch.will_install else words
