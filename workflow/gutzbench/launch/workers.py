"""The processes that do the jobs' work. Each is kept for the next job.

Starting Python, SciPy and the compiled solver takes longer than a Gutzwiller curve or a hot point.
"""

import atexit
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Pipe
from pathlib import Path
from threading import Lock
from typing import Any

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# A job must not fail because the locale lacks a letter of a name that it logs.
_ANY_LETTER = {"PYTHONIOENCODING": ":backslashreplace"}
# glibc would hand each freed array of a megabyte back to the system, and fault the next one in.
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


class Worker:
    """The other end is `gutzbench.jobs.serve`."""

    def __init__(self, *jobs: str) -> None:
        """It loads the modules of these `jobs` at once."""
        self.jobs, self.is_new = set(jobs), True
        self._connection, theirs = Pipe()
        with theirs:
            # -u keeps the logs up to date, and -P keeps the working folder off the import path.
            command = [sys.executable, "-uP", "-m", "gutzbench.jobs", "serve", str(theirs.fileno())]
            self.process = subprocess.Popen(
                [*command, *jobs],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=_environment(),
            )
        atexit.register(self.process.communicate)

    def was_interrupted(self) -> bool:
        """By Ctrl-C, or by a scheduler's time limit."""
        return self.process.poll() in (-signal.SIGINT, -signal.SIGTERM)

    def call(self, job: str, log: Path, *arguments: Any) -> str:
        """Run the module `job` of gutzbench.jobs, adding to `log`. Returns why it failed, if so."""
        log.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._connection.send((Path.cwd(), _environment(), job, log, arguments))
            return str(self._connection.recv())
        except (EOFError, ConnectionError):
            self.process.wait()
        return "its process was killed or crashed; the next run resumes it"


def _environment() -> dict[str, str]:
    return _KEPT_MEMORY | os.environ | _ONE_THREAD | _ANY_LETTER


_idle: list[Worker] = []
_choosing = Lock()


def start_worker(job: str) -> None:
    """Long before that job, for which it is then kept."""
    _idle.append(Worker(job))


@contextmanager
def borrowed_worker(job: str) -> Iterator[Worker]:
    """If possible one that has loaded this job's modules, and else the one that worked last."""
    with _choosing:
        fit = [x for x in _idle if job in x.jobs] or [x for x in _idle if not x.is_new]
        worker = _idle.pop(_idle.index(fit[-1])) if fit else Worker()
    try:
        yield worker
    finally:
        worker.jobs.add(job)
        worker.is_new = False
        if worker.process.poll() is None:
            _idle.append(worker)


def preload(job: str) -> None:
    """Let a core that would idle load the modules of a later job."""
    with borrowed_worker(job) as worker:
        worker.call("load", Path(os.devnull), job)


def execute(
    job: str, log: list[str], *arguments: Any, append: bool = False, echo: bool = False
) -> None:
    """Run a rule's job in a worker. With `echo`, what it prints is shown as well as logged."""
    path = Path(log[0])
    if not append:
        path.unlink(missing_ok=True)
    with borrowed_worker(job) as worker:
        cause = worker.call(job, path, *arguments)
    if echo:
        print(path.read_text(), end="", flush=True)
    if cause:
        from snakemake.exceptions import WorkflowError  # The first worker starts before Snakemake.

        raise WorkflowError(cause)
