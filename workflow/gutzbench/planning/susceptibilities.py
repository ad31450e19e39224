"""The susceptibilities that a case asks for. They are those of its paramagnet."""

from __future__ import annotations

from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

from dmft.api import response_solver
from gutz.model.point import Point
from gutz.model.wavevectors import distinct_wavevectors
from gutz.susceptibilities import refusal
from gutzbench.planning.wavevectors import Wavevectors, wavevectors_of
from gutzbench.store.collections import DmftSusceptibility, Output
from gutzbench.store.series import point_name
from gutzbench.store.tasks import ResponseTask, SusceptibilityTask

if TYPE_CHECKING:
    from gutzbench.planning.plan import Plan


class Susceptibilities:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._folder = plan, plan.workflow_folder / "susceptibility"

    @cached_property
    def wavevectors(self) -> Wavevectors:
        plan = self._plan
        models = [plan.paramagnet.model_at(0, delta) for delta in plan.grid.delta]
        own = (q for model in models for q in distinct_wavevectors(model.lattice, model.filling))
        return wavevectors_of(plan.k_path, own)

    @cached_property
    def refusals(self) -> dict[str, str]:
        """Why a method has no χ, for those that have none."""
        model, halves = self._plan.paramagnet.model, self.wavevectors.halves()[0]
        return {x: why for x in self._plan.config.methods if (why := refusal(model, halves, x))}

    @cached_property
    def asked(self) -> dict[tuple[Any, ...], Output]:
        """The outputs by method, U and δ, and for DMFT by T too."""
        plan, grid = self._plan, self._plan.grid
        if not plan.config.susceptibility:
            return {}
        able = [x for x in plan.config.methods if x not in self.refusals]
        keys: list[Any] = [*product(able, grid.U, grid.delta)]
        keys += product(plan.series, grid.U, grid.delta, grid.T)
        return {key: self.output(*key) for key in keys}

    @cached_property
    def outputs(self) -> dict[tuple[Any, ...], Output]:
        """Those that the run makes. A partial run leaves out what DMFT has not yet measured."""
        return {key: output for key, output in self.asked.items() if self._plan.makes(output)}

    def output(self, method: str, U: float, delta: float, T: float | None = None) -> Output:
        """A Gutzwiller method's curve, or with T a point of DMFT."""
        plan, plain = self._plan, self._plan.paramagnet
        curve = plan.curve_file(method, U, delta)
        if T is None:
            inputs = plain.inputs(method, U) | {"q": self.wavevectors.halves()[0].tolist()}
            path = self._folder / curve.name
            return SusceptibilityTask(path, method, U, delta, plan.dense_temperatures, **inputs)
        point, series = Point(U, delta, T), plain.series[method]
        tolerance = plan.config.dmft.susceptibility_tolerance
        solver, options = response_solver(series.solver, plain.model), plain.config.model.options(U)
        task = ResponseTask(
            series.response_path(point, tolerance), series, options, point, solver, tolerance
        )
        path, q = self._folder / f"{method}_{point_name(point)}.nc", self.wavevectors.q.tolist()
        return DmftSusceptibility(path, [task], q, curve if plain is plan else None)
