"""What a config asks for: the points and curves of one case, and where they go."""

import pickle
import re
from dataclasses import replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dmft.entropy.temperatures import FEWEST_TEMPERATURES, supporting_temperatures
from dmft.point.settings import Settings
from dmft.solvers import SOLVERS
from dmft.solvers.cthyb.installation import Installation
from gutz.files.records import write_atomically
from gutz.lattices import is_file_name
from gutz.methods import METHODS
from gutz.model.hamiltonian import Model
from gutz.model.point import MAX_TEMPERATURE, Point
from gutz.options import snapped_doping
from gutzbench.axes import Case, phrase
from gutzbench.bundle import RESULTS, STATE
from gutzbench.config.schema import Config
from gutzbench.config.values import tidy
from gutzbench.digests import short_digest
from gutzbench.planning.susceptibilities import Susceptibilities
from gutzbench.planning.transitions import Transitions
from gutzbench.store.collections import Collection, DmftCurve, Output, task_of
from gutzbench.store.series import Series
from gutzbench.store.tasks import (
    CurveTask,
    DmftTask,
    PointTask,
    SearchTask,
    Task,
    require_unchanged,
)
from gutzbench.symbols import Scales, double_counting_lines, evenly_picked

POINT_LIST = "logs/points.txt"  # in the folder of a run
_MOST_SPECTRA = 6  # values of U


def saved(content: object) -> Path:
    """The file is named for its content, so that no other invocation changes it."""
    pickled = pickle.dumps(content)
    file = STATE / f"{short_digest(pickled.hex())}.plan"
    write_atomically(file, pickled, durable=False)
    return file


def literal_folder(results: Path, name: str) -> Path:
    """Snakemake expands {this} and <this>, so it reaches a run of such a name through a link."""
    is_literal = re.fullmatch(r"[\w .,+=()@-]+", name)
    return results / name if is_literal else results / ".links" / short_digest(name)


class Plan:
    file: Path  # from which the workers and the compute nodes read it
    processes = 1  # with which one job may sample its points
    threads = 1  # of each costly point, unless the config says
    twins = 0  # earlier cases of the run that have the very same model

    def __init__(self, config: Config, results: Path = RESULTS, case: Case | None = None) -> None:
        """`config` names its solver, and has no axes."""
        self.config, self.grid, self.results = config, config.grid, results
        self.case = case or Case()
        self.model = config.hamiltonian(self.grid.U[-1], self.grid.delta[0])
        self.lattice, self.k_path = self.model.lattice.fingerprint, config.path_in_zone
        self.atom = config.model.fingerprint(self.model)
        self.folder = results / config.name / self.case.folder
        self.workflow_folder = literal_folder(results, config.name) / self.case.folder
        self.transitions, self.susceptibilities = Transitions(self), Susceptibilities(self)

    def save(self) -> None:
        arguments = self.config, self.results, self.case
        self.file = saved((arguments, self.lattice, self.processes, self.threads, self.twins))

    @staticmethod
    @cache
    def read(file: Path) -> "Plan":
        arguments, lattice, processes, threads, twins = pickle.loads(file.read_bytes())
        plan = Plan(*arguments)
        plan.file, plan.processes, plan.threads, plan.twins = file, processes, threads, twins
        require_unchanged(plan.model, lattice)
        return plan

    @property
    def title(self) -> str:
        name, place = self.config.name, self.case.place
        return f"{name}: {phrase(place, self.model_attrs)}" if place else name

    @cached_property
    def triqs(self) -> Installation:
        return Installation(**self.config.dmft.triqs.model_dump())

    def model_at(self, U: float, delta: float) -> Model:
        """The model at another U and δ, without reading the lattice's file again."""
        J, orbitals = self.config.model.options(U)["J"], self.model.cell.orbitals
        return replace(self.model, U=U, delta=snapped_doping(delta, orbitals), J=J)

    @property
    def model_attrs(self) -> dict[str, Any]:
        """What holds for the models at every U and δ."""
        attrs, ratio = self.model.attrs, self.config.model.J_over_U
        if ratio is not None and attrs.pop("J", None) is not None:
            attrs["J_over_U"] = ratio
        attrs.pop("double_counting_shifts", None)
        if self.transitions.name == "neel" and self.model.is_one_band:
            attrs["band_variance"] = self.model.band.variance
        return attrs

    @cached_property
    def outer_models(self) -> list[Model]:
        """The models at every δ and at the ends of U. As V_dc is linear in U, they span it."""
        grid = self.grid
        return [self.model_at(U, delta) for U in (grid.U[0], grid.U[-1]) for delta in grid.delta]

    @cached_property
    def lattice_lines(self) -> list[str]:
        """The lattice as it was read, at the filling that is nearest to a whole one."""
        undoped = min(self.outer_models, key=lambda model: model.doping_of_insulator)
        lines = undoped.description
        if self.model.lattice.origin.atoms and len(self.grid.delta) > 1:
            filling = Scales(self.model_attrs).phrase("delta", undoped.delta)
            lines.append(f"The electrons at U = 0 are those of {filling}")
        return lines

    @cached_property
    def description(self) -> list[str]:
        return self.lattice_lines + double_counting_lines(self.outer_models)

    @property
    def shows_orbitals(self) -> bool:
        """Whether the orbitals say more than the means over the site do."""
        return self._bands_differ or self.model.tells_d_orbitals

    @property
    def shows_bands(self) -> bool:
        """A built-in lattice is known, unless its orbitals differ."""
        return is_file_name(self.config.lattice) or self._bands_differ

    @property
    def _bands_differ(self) -> bool:
        return len(set(self.model.bands)) > 1 or self.model.cell.exchanges_charge

    @cached_property
    def series(self) -> dict[str, Series]:
        """DMFT's series, by the name that each has among the methods of the dataset."""
        dmft, start = self.config.dmft, self.config.dmft.first_start
        variants = {"dmft": (dmft.solver, start)}
        variants |= {f"dmft-{solver}": (solver, start) for solver in dmft.cross_check}
        if dmft.start == "both":
            variants["dmft-insulator"] = (dmft.solver, "insulator")
        return {
            method: Series(
                solver,
                self.lattice,
                Settings(
                    dmft.tolerance, dmft.seed, first, dmft.max_iterations, dmft.weight_tolerance
                ),
                # Twins must not share their points, or their errors would be one and the same.
                f"{self.atom} twin={self.twins}" if self.twins else self.atom,
                str(self.results),
                is_on_axis=bool(self.case.place),
            )
            for method, (solver, first) in variants.items()
        }

    def temperatures(self, series: Series, U: float, delta: float) -> list[float]:
        """The grid's temperatures, followed by those that the entropy integral lacks."""
        T = list(self.grid.T)
        if not (self.config.dmft.entropy and SOLVERS[series.solver].monte_carlo):
            return T
        # Structures are compared by F, so they get an entropy even on a grid of one or two T.
        while "structure" in self.case.place and len(T) < FEWEST_TEMPERATURES:
            T.append(tidy(2 * T[-1]))
        return [*T, *supporting_temperatures(self.model_at(U, delta), T)]

    def points(self, series: Series) -> list[Point]:
        return [
            Point(U, delta, T)
            for U, delta in product(self.grid.U, self.grid.delta)
            for T in self.temperatures(series, U, delta)
        ]

    @cached_property
    def point_files(self) -> list[Path]:
        """All that DMFT computes, with its transitions."""
        return [task.path for task in self.tasks if isinstance(task, DmftTask)]

    @cached_property
    def tasks(self) -> list[Task]:
        points = [
            self.point_task(method, point)
            for method, series in self.series.items()
            for point in self.points(series)
        ]
        keys = product(self.config.methods, self.grid.U, self.grid.delta)
        curves = [self.curve_task(*key) for key in keys]
        searches = {task.path: task for task in self.transitions.tasks.values()}
        responses = map(task_of, self.susceptibilities.asked.values())
        return [*points, *curves, *searches.values(), *responses]

    @cached_property
    def curves(self) -> list[Output]:
        """What the merge reads: every method at every U and δ, the transitions and χ."""
        keys = product([*self.config.methods, *self.series], self.grid.U, self.grid.delta)
        transitions = (self.transitions.output(*key) for key in self.transitions.tasks)
        return [
            *(self.output(*key) for key in keys),
            *filter(self.makes, transitions),
            *self.susceptibilities.outputs.values(),
        ]

    def makes(self, output: Output) -> bool:
        """Whether the run makes this output of one task. A partial run begins no DMFT task."""
        task = task_of(output)
        return isinstance(task, CurveTask) or not self.config.partial or task.path.exists()

    def output(self, method: str, U: float, delta: float, T: float | None = None) -> Output:
        """The output of the job with these wildcards: a curve, or with T a point."""
        if method not in self.series:
            return self.curve_task(method, U, delta)
        if T is not None:
            return self.copy_of(method, self.point_task(method, Point(U, delta, T)))
        mesh = self.temperatures(self.series[method], U, delta)
        tasks: list[DmftTask] = [self.point_task(method, Point(U, delta, x)) for x in mesh]
        if self.model.may_order:
            tasks.append(self.transitions.search(method, U, delta))
        path, config = self.curve_file(method, U, delta), self.config
        return DmftCurve(path, tasks, method, U, delta, mesh, config.partial, config.dmft.entropy)

    def copy_of(self, method: str, task: DmftTask) -> Collection:
        if isinstance(task, SearchTask):
            return Collection(self.transitions.file(method, task.U, task.delta), [task])
        return Collection(self.workflow_folder / "dmft" / f"{method}_{task.path.name}", [task])

    def point_task(self, method: str, point: Point) -> PointTask:
        series = self.series[method]
        return PointTask(series.path(point), series, self.config.model.options(point.U))

    def curve_task(self, method: str, U: float, delta: float) -> CurveTask:
        path, T = self.curve_file(method, U, delta), self.dense_temperatures
        return CurveTask(path, method, U, delta, T, **self.inputs(method, U))

    @cached_property
    def paramagnet(self) -> "Plan":
        """The same plan without a field or an order, whose χ a run computes."""
        if not self.model.is_polarised:
            return self
        plain = {"field": 0.0, "order": "none", "wavevector": None, "spins": None}
        config = self.config.model_copy(
            update={"model": self.config.model.model_copy(update=plain)}
        )
        plan = Plan(config, self.results, self.case)
        plan.twins = self.twins
        return plan

    def inputs(self, method: str, U: float) -> dict[str, Any]:
        """What every task of a Gutzwiller method needs."""
        options, model = self.config.options(method), self.config.model.options(U)
        return {"options": options, "model": model, "lattice": self.lattice}

    def curve_file(self, method: str, U: float, delta: float) -> Path:
        return self.workflow_folder / "curves" / f"{method}_U{U:.12g}_delta{delta:.12g}.nc"

    @cached_property
    def dense_temperatures(self) -> list[float]:
        """The mesh of the lines. It holds the grid's, and reaches a little beyond."""
        lowest = max(self.grid.T[0] / 2, *(METHODS[name].lowest_T for name in self.config.methods))
        highest = min(max(self.grid.T[-1], 2 * self.grid.T[0]), MAX_TEMPERATURE)
        mesh = np.geomspace(lowest, highest, self.config.curve_points)
        return sorted({*map(tidy, mesh), *self.grid.T})

    @property
    def spectral_interactions(self) -> list[float]:
        """The values of U whose spectra are drawn unasked."""
        return evenly_picked(self.grid.U, _MOST_SPECTRA)

    @cached_property
    def diagnosed_point(self) -> Path | None:
        """One diagnostics figure is drawn unasked: the coldest point, at a middle U."""
        grid = self.grid
        point = Point(grid.U[len(grid.U) // 2], min(grid.delta, key=abs), grid.T[0])
        path = self.series["dmft"].path(point)
        return None if self.config.partial and not path.exists() else path
