"""What is left to do in a run, and which job does it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from gutz.files.records import read_attributes, set_aside_if_damaged
from gutzbench.planning.cost import seconds
from gutzbench.planning.plan import Plan
from gutzbench.planning.resources import is_costly
from gutzbench.store.collections import Collection, DmftCurve, Output
from gutzbench.store.series import checkpoint_path
from gutzbench.store.tasks import (
    CurveTask,
    DmftTask,
    PointTask,
    ResponseTask,
    SearchTask,
    Task,
    is_finished,
)


class Schedule:
    def __init__(self, plan: Plan, installs_triqs: bool = False) -> None:
        self.plan, self._installs_triqs = plan, installs_triqs
        self.warnings: list[str] = []  # one for each damaged file that was set aside
        self._left: dict[Path, Task | None] = {}

    @cached_property
    def pending(self) -> list[Task]:
        """All that a whole run will compute. A partial run begins no new point."""
        tasks = self.left(self.plan.tasks)
        if self.plan.config.partial:
            return [task for task in tasks if isinstance(task, CurveTask) or task.path.exists()]
        return tasks

    def left(self, tasks: Iterable[Task]) -> list[Task]:
        """The unfinished tasks. Each is judged only once, so that the jobs stay as planned."""
        unfinished = []
        for task in tasks:
            if task.path not in self._left:
                self._left[task.path] = None if is_finished(task) else self._rest_of(task)
            if rest := self._left[task.path]:
                unfinished.append(rest)
        return unfinished

    def _rest_of(self, task: Task) -> Task | None:
        """A stored point is refitted in any run, but sampled further only where that can be."""
        damage = map(set_aside_if_damaged, (task.path, checkpoint_path(task.path)))
        self.warnings += [f"warning: {text}" for text in damage if text]
        if isinstance(task, ResponseTask) and self.plan.config.partial and task.path.exists():
            return None
        if not isinstance(task, PointTask) or not task.path.exists():
            return task
        may_sample = not self.plan.config.partial
        if may_sample and task.series.solver == "triqs":
            # Should it fail its audit, the next run says what cthyb will cost before it starts.
            may_sample = not task.is_refit and self._has_triqs
        task = replace(task, may_sample=may_sample)
        return None if is_finished(task) else task

    @cached_property
    def _has_triqs(self) -> bool:
        return self._installs_triqs or bool(self.plan.triqs.version())

    def is_current(self, output: Output) -> bool:
        """Judged by the content of the files, whatever their dates."""
        if isinstance(output, CurveTask):
            return is_finished(output)
        recorded = read_attributes(output.path).get("made_from")
        return all(map(is_finished, self.left(output.wanted))) and recorded == output.made_from()

    def parts_of(self, curve: Output) -> list[Collection]:
        """The points and the transition of a DMFT curve that have jobs of their own.

        If one point is costly then all get a job, or the others would wait for it, and be lost
        if it fails. A point keeps its job once it has had one, so that Snakemake's graphs show
        the same jobs after a run as before it.
        """
        if not isinstance(curve, DmftCurve):
            return []
        left = {task.path: task for task in self.left(curve.wanted)}
        is_split = any(isinstance(x, SearchTask) or is_costly(self.plan, x) for x in left.values())
        parts = []
        for task in curve.wanted:
            part = self.plan.copy_of(curve.method, task)
            if (
                isinstance(task, SearchTask)
                or (is_split and task.path in left)
                or part.path.exists()
            ):
                parts.append(part)
        return parts

    def work_of(self, output: Output) -> list[Task]:
        """What the job of this output computes, the costliest first."""
        if isinstance(output, CurveTask):
            return [output]
        elsewhere = {part.tasks[0].path for part in self.parts_of(output)}
        own = (task for task in self.left(output.wanted) if task.path not in elsewhere)
        return sorted(own, key=partial(seconds, self.plan), reverse=True)

    @cached_property
    def sampling_curves(self) -> list[Path]:
        """The DMFT curves whose own jobs have points to sample. The others only collect."""
        return [x.path for x in self.plan.curves if isinstance(x, DmftCurve) and self.work_of(x)]

    @property
    def has_dmft(self) -> bool:
        return any(isinstance(task, DmftTask) for task in self.pending)

    @property
    def has_costly_gutzwiller(self) -> bool:
        return any(isinstance(x, CurveTask) and is_costly(self.plan, x) for x in self.pending)
