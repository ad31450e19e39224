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
    # On a cluster, each job has a process of its own, and knows of no other.
    shares = launch.workflow.is_main_process and output.path in launch.sampling_curves
    if shares:
        launch.started[output.path] = tasks, arguments
    notes = Path(log[0])
    notes.write_text("")
    if failures := sample(tasks, threads // each, notes, *arguments):
        raise WorkflowError(f"{len(failures)} of {len(tasks)} failed, first {failures[0]}")
    if shares and len(launch.started) == len(launch.sampling_curves):
        _help_out(launch, threads, notes)
    execute("collect", log, plan.file, output, append=True)


def _help_out(launch: Launch, threads: int, log: Path) -> None:
    """Once no curve waits for a core, sample the points that the other jobs have not reached.

    Otherwise this job's cores would idle until the slowest curve ends. A point that fails here is
    left to its own job.
    """
    for tasks, (*arguments, each) in launch.started.values():
        untouched = [x for x in tasks if not (x.path.exists() or failure_path(x.path).exists())]
        if each <= threads and sample(
            untouched, threads // each, log, *arguments, each, wait=False
        ):
            return


def sample(
    tasks: Sequence[DmftTask], processes: int, log: Path, *arguments: Any, wait: bool = True
) -> list[str]:
    """Returns the failures. With `wait`, every other task is then finished, here or elsewhere.

    `arguments` are those of `gutzbench.jobs.point.run`. The locks are held here, as a worker could
    not renew one during a long compiled call.
    """
    interrupted = Event()
    failures: list[str] = []

    def attend_to(task: DmftTask, wait: bool) -> bool:
        """Returns whether it is left for later, because another job holds its lock."""
        if interrupted.is_set():
            return False
        with borrowed_worker("point") as worker:
            try:
                with lock_on(task.path).acquire(blocking=wait, cancel_check=worker.was_interrupted):
                    cause = "" if is_finished(task) else _attempt(worker, task, *arguments)
            except Timeout:
                print(f"{task}: waiting for another job", file=notes)
                return True
            finally:
                if worker.was_interrupted():
                    interrupted.set()
        print(f"{task}: {cause or 'done'}", file=notes)
        if cause:
            failures.append(f"{task}: {cause}")
        return False

    # The points that another job holds come last.
    with log.open("a", buffering=1) as notes, ThreadPoolExecutor(processes) as pool:
        locked = list(pool.map(partial(attend_to, wait=False), tasks))
        waiting = [task for task, is_held in zip(tasks, locked, strict=True) if is_held and wait]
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
