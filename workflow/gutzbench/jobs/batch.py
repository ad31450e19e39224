"""Working through a ticket, so that no task is done twice and a failed one costs no other."""

import multiprocessing
import os
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from gutzbench.store.activity import BusyError, activity, claimed, kept_alive, record_failure
from gutzbench.store.tasks import Task, Ticket, is_finished

Compute = Callable[[Any], None]

# A job helps its siblings up to this multiple of its own guessed time. It asked for four.
_HELPING_TIME = 2
_POLL_SECONDS = 0.1


def work_through(path: Path, ticket: Ticket, compute: Compute) -> None:
    """Returns once every task of the ticket is finished, by whichever job. Raises if any failed."""
    if all(map(is_finished, ticket.tasks)):
        return  # it may be an old ticket, whose siblings are no longer wanted
    worker, deadline = _Worker(compute), time.monotonic() + _HELPING_TIME * ticket.seconds
    failures: list[str] = []

    def left_to_others(tasks: list[Task]) -> Iterator[Task]:
        for task in tasks:
            try:
                if cause := worker.finish(task):
                    failures.append(f"{task}: {cause}")
            except BusyError:
                yield task

    waiting = list(left_to_others(ticket.tasks))
    for task in _tasks_of_siblings(path, ticket):
        if time.monotonic() > deadline:
            break
        # Should it fail, its own job tries again and reports it.
        if activity(task.path)[0] == "waiting":
            with suppress(BusyError):
                worker.finish(task)
    for task in waiting:
        print(f"{task}: waiting for another job", flush=True)
    while waiting := list(left_to_others(waiting)):
        time.sleep(_POLL_SECONDS)
    worker.stop()
    if failures:
        raise ValueError(f"{len(failures)} of {len(ticket.tasks)} failed, first {failures[0]}")


def _tasks_of_siblings(path: Path, ticket: Ticket) -> Iterator[Task]:
    """Each works from its costliest task down, so the others start at the far end."""
    for name in ticket.siblings:
        yield from reversed(Ticket.read(path.with_stem(name)).tasks)


class _Worker:
    """A process that computes task after task, and is replaced if one of them kills it."""

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._pool: ProcessPoolExecutor | None = None

    def finish(self, task: Task) -> str:
        """The cause of its failure, or nothing. Raises BusyError if another job is at it."""
        if is_finished(task):
            return ""
        state, remark = activity(task.path)
        if state == "running":
            raise BusyError(remark)
        self._pool = self._pool or ProcessPoolExecutor(
            1, multiprocessing.get_context("fork"), initializer=_end_with_parent
        )
        try:
            attempt = self._pool.submit(_attempt, self._compute, task)
            # The worker's own heartbeat stops during a compiled call, which may take minutes.
            with kept_alive(task.path):
                cause = attempt.result()
        except BrokenProcessPool:
            self.stop()
            cause = "its process was killed or crashed; the next run resumes it"
            record_failure(task.path, cause)
        print(f"{task}: {cause or 'done'}", flush=True)
        return cause

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None


def _end_with_parent() -> None:
    def wait(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, args=[multiprocessing.parent_process()], daemon=True).start()


def _attempt(compute: Compute, task: Task) -> str:
    try:
        with claimed(task.path):
            # Another job may have finished it since we last looked.
            if not is_finished(task):
                _logged(compute, task)
    except BusyError:
        raise
    except Exception as error:
        return (str(error) or type(error).__name__).splitlines()[0]
    return ""


def _logged(compute: Compute, task: Task) -> None:
    task.log.parent.mkdir(parents=True, exist_ok=True)
    with task.log.open("w", buffering=1) as log, redirect_stdout(log), redirect_stderr(log):
        try:
            compute(task)
        except (ValueError, OSError) as error:
            print(f"error: {error}")
            raise
        except Exception:
            traceback.print_exc()
            raise
