"""The jobs of a run. Each point and curve is on one ticket, whether it is finished or not.

So Snakemake's graphs, summary and report show the same jobs after a run as before it.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from gutz.files.records import write_atomically
from gutzbench.digests import short_digest
from gutzbench.launch.directives import LAUNCHES
from gutzbench.planning.batches import kind_of, ticket_for, tickets_for
from gutzbench.planning.plan import Plan
from gutzbench.store.tasks import Task, Ticket, is_finished

# In place of a launch, for files that no job of this run has computed.
_FOUND = "found"


class TicketBook:
    def __init__(self, plan: Plan, pending: Sequence[Task], cores: int) -> None:
        self._plan = plan
        LAUNCHES.mkdir(parents=True, exist_ok=True)
        # Two modules may run under one name, each with its own prefix.
        self.tag = short_digest(str(plan.results))[:4]
        started = time.strftime(f"%Y%m%d-%H%M%S-{self.tag}-")
        self.folder = LAUNCHES / Path(mkdtemp(prefix=started, dir=LAUNCHES)).name
        # Both by the file that says that the job is done.
        self.open: dict[str, Ticket] = {}
        self.closed: dict[str, Ticket] = {}
        self.is_left_to_queue = False
        self._done_file: dict[Path, str] = {}  # of the job that is to compute a file
        for name, ticket in tickets_for(plan, pending, cores):
            self._issue(name, ticket)
        self._close_finished()

    def _issue(self, name: str, ticket: Ticket) -> None:
        stem = self.folder / self._plan.plain_name / name
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".json").write_text(ticket.to_json())
        self.open[f"{stem}.done"] = ticket
        self._done_file |= {task.path: f"{stem}.done" for task in ticket.tasks}

    def _close_finished(self) -> None:
        """A finished file stays with the job that made it, if all that job's files still count."""
        # A partial run makes do with the points that it has.
        is_partial = self._plan.config.partial
        left = {
            task.path: task
            for task in self._plan.tasks
            if task.path not in self._done_file and (not is_partial or is_finished(task))
        }
        for done, ticket in self._earlier_jobs():
            if all(task.path in left and is_finished(task) for task in ticket.tasks):
                self.closed[str(done)] = ticket
                for task in ticket.tasks:
                    del left[task.path]
        for kind in dict.fromkeys(map(kind_of, left.values())):
            tasks = [task for task in left.values() if kind_of(task) == kind]
            ticket = ticket_for(self._plan, tasks, siblings=[])
            text = ticket.to_json()
            folder = LAUNCHES / f"{_FOUND}-{self.tag}-{short_digest(text)}" / self._plan.plain_name
            done = folder / f"{kind}-1.done"
            if not done.exists():
                write_atomically(done.with_suffix(".json"), text)
                done.touch()
            self.closed[str(done)] = ticket

    def _earlier_jobs(self) -> Iterator[tuple[Path, Ticket]]:
        """The latest first."""
        pattern = f"[0-9]*-{self.tag}-*/{self._plan.plain_name}/*.done"
        for done in sorted(LAUNCHES.glob(pattern), reverse=True):
            try:
                ticket = Ticket.read(done.with_suffix(".json"))
            except (OSError, ValueError, TypeError, KeyError):  # damaged, or of another release
                continue
            yield done, ticket

    def ticket_of(self, job: Any) -> Ticket | None:
        return self.open.get(next(iter(job.output), ""))

    def jobs_for(self, task: Task) -> list[str]:
        """What must be done before the file of `task` exists. It may be off the grid."""
        if task.path not in self._done_file and not is_finished(task):
            ticket = ticket_for(self._plan, [task], siblings=[])
            self._issue(f"{kind_of(task)}-0{len(self.open)}", ticket)
        return [self._done_file[task.path]] if task.path in self._done_file else []

    def tidy(self) -> None:
        """Keep only the tickets whose jobs were done, unless jobs outlive this process."""
        if self.is_left_to_queue:
            return
        for path in sorted(self.folder.rglob("*")):
            if path.is_file() and not path.with_suffix(".done").exists():
                path.unlink()
        for folder in [*sorted(self.folder.rglob("*"), reverse=True), self.folder]:
            with suppress(OSError):
                folder.rmdir()
