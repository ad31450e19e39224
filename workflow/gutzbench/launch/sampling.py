"""The job of a DMFT rule. No point is sampled twice, and a failed one costs no other."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from filelock import Timeout
from snakemake.exceptions import WorkflowError

from gutz.files.records import write_atomically
from gutzbench.launch.launch import Launch
from gutzbench.launch.workers import Worker, borrowed_worker, execute
from gutzbench.planning.resources import need_triqs, threads_for, triqs_for
from gutzbench.store.activity import KILLED, failure_path, lock_on
from gutzbench.store.collections import Collection
from gutzbench.store.tasks import DmftTask, is_finished


def sample_and_collect(
    launch: Launch, case: str, output: Collection, log: list[str], threads: int
) -> None:
    """The `threads` are shared among the points, or are the MPI ranks of a point of TRIQS."""
    plan, schedule = launch.run.plans[case], launch.schedules[case]
    tasks = [task for task in schedule.work_of(output) if isinstance(task, DmftTask)]
    if need_triqs(tasks):
        launch.install_triqs()  # for a module, whose `onstart` Snakemake does not run
    each = threads_for(plan, tasks, threads)
    arguments = plan.config.lattice, triqs_for(plan, threads), each
    if failures := sample(tasks, threads // each, Path(log[0]), *arguments):
        raise WorkflowError(f"{len(failures)} of {len(tasks)} failed, first {failures[0]}")
    execute("collect", log, plan.file, output, append=True)


def sample(tasks: Sequence[DmftTask], processes: int, log: Path, *arguments: Any) -> list[str]:
    """Returns the failures, once every other task is finished by this run or by another.

    `arguments` are those of `gutzbench.jobs.point.run`. The locks are held here, as a worker could
    not renew one during a long compiled call.
    """
    interrupted = Event()
    failures: list[str] = []

    def attend_to(task: DmftTask, wait: bool) -> bool:
        """Returns whether it is left for later, because another run holds its lock."""
        if interrupted.is_set():
            return False
        with borrowed_worker() as worker:
            try:
                with lock_on(task.path).acquire(blocking=wait, cancel_check=worker.was_interrupted):
                    cause = "" if is_finished(task) else _attempt(worker, task, *arguments)
            except Timeout:
                print(f"{task}: waiting for another run", file=notes)
                return True
            finally:
                if worker.was_interrupted():
                    interrupted.set()
        print(f"{task}: {cause or 'done'}", file=notes)
        if cause:
            failures.append(f"{task}: {cause}")
        return False

    # The points that another run holds come last.
    with log.open("w", buffering=1) as notes, ThreadPoolExecutor(processes) as pool:
        locked = list(pool.map(partial(attend_to, wait=False), tasks))
        waiting = [task for task, is_held in zip(tasks, locked, strict=True) if is_held]
        list(pool.map(partial(attend_to, wait=True), waiting))
    return [*failures, "interrupted"] if interrupted.is_set() else failures


def _attempt(worker: Worker, task: DmftTask, *arguments: Any) -> str:
    """The cause of its failure, or nothing. The first note stays if the whole run is killed."""
    note = failure_path(task.path)
    write_atomically(note, KILLED, durable=False)
    task.log.unlink(missing_ok=True)
    if cause := worker.call("point", task.log, task, *arguments):
        write_atomically(note, cause, durable=False)
    else:
        note.unlink()
    return cause
