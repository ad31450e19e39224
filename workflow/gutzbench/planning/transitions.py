"""The Néel or Curie temperatures that a case asks for."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from dmft.solvers import stability_solver
from gutz.methods import METHODS
from gutzbench.store.collections import Collection, Output, task_of
from gutzbench.store.series import transition_name
from gutzbench.store.tasks import SearchTask, Task, TransitionTask
from gutzbench.symbols import TRANSITIONS

if TYPE_CHECKING:
    from gutzbench.planning.plan import Plan


class Transitions:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # It is neel or curie, or empty if the model has no transition.
        self.name = TRANSITIONS[plan.model.order] if plan.model.may_order else ""

    @cached_property
    def tasks(self) -> dict[tuple[str, float, float], Task]:
        """The searches, by method, U and δ."""
        plan = self._plan
        able = [name for name in plan.config.methods if METHODS[name].has_transition]
        keys = product([*able, *plan.series] if self.name else (), plan.grid.U, plan.grid.delta)
        return {key: task_of(self.output(*key)) for key in keys}

    def output(self, method: str, U: float, delta: float) -> Output:
        path = self.file(method, U, delta)
        if method in self._plan.series:
            return Collection(path, [self.search(method, U, delta)])
        return TransitionTask(path, method, U, delta, [], **self._plan.inputs(method, U))

    def search(self, method: str, U: float, delta: float) -> SearchTask:
        """DMFT's search, in the folder of the solver that measures the response."""
        plan, series = self._plan, self._plan.series[method]
        own = replace(series, solver=stability_solver(series.solver, plan.model_at(U, delta)))
        path = own.folder / f"{transition_name(self.name, U, delta)}.nc"
        return SearchTask(path, own, plan.config.model.options(U), U, delta)

    def file(self, method: str, U: float, delta: float) -> Path:
        name = transition_name(self.name, U, delta)
        return self._plan.workflow_folder / "curves" / f"{method}_{name}.nc"
