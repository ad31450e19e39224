"""What a config asks for: the points, curves and figures of one run, and where they go."""

import re
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from dmft.entropy.temperatures import supporting_temperatures
from dmft.point.settings import Settings
from dmft.solvers import SOLVERS
from gutz.methods import METHODS
from gutz.model.point import MAX_TEMPERATURE, Point
from gutzbench.config.overlay import Overlay, read_overlay
from gutzbench.config.schema import Config
from gutzbench.config.values import tidy
from gutzbench.digests import short_digest
from gutzbench.store.series import Series
from gutzbench.store.tasks import CurveTask, PointTask, Task

RESULTS = Path("results")
POINT_LIST = "logs/points.txt"  # in the folder of a run
# For each temperature of a curve. The other methods take under a millisecond.
_SECONDS_BY_GHOST_ORBITALS = {1: 0.005, 3: 0.012, 5: 1.5}
_SECONDS_BY_ORBITALS = {2: 0.5, 3: 3.0}  # for a whole curve


class Plan:
    def __init__(self, config: Config) -> None:
        """`config` names its solver: "auto" is left only where none can do the model."""
        self.config, self.grid = config, config.grid
        self.model = config.hamiltonian(self.grid.U[-1], self.grid.delta[0])
        # DMFT has one band. Of several, the first stands for the lattice.
        self.band = self.model.bands[0]
        self.lattice = self.band.fingerprint

    @property
    def model_attrs(self) -> dict[str, Any]:
        """What holds for the models at every U."""
        attrs, ratio = self.model.attrs, self.config.model.J_over_U
        if ratio is not None and attrs.pop("J", None) is not None:
            attrs["J_over_U"] = ratio
        return attrs

    @cached_property
    def series(self) -> dict[str, Series]:
        """By the name that each has among the methods of the dataset."""
        dmft = self.config.dmft
        if dmft.solver == "auto":
            return {}
        start = "metal" if dmft.start == "both" else dmft.start
        variants = {"dmft": (dmft.solver, start)}
        variants |= {f"dmft-{solver}": (solver, start) for solver in dmft.cross_check}
        if dmft.start == "both":
            variants["dmft-insulator"] = (dmft.solver, "insulator")
        return {
            method: Series(
                solver,
                self.lattice,
                Settings(dmft.tolerance, dmft.seed, first, dmft.max_iterations),
            )
            for method, (solver, first) in variants.items()
        }

    def temperatures(self, series: Series, U: float) -> list[float]:
        """The grid's, followed by those that the entropy integral lacks."""
        integrates = self.config.dmft.entropy and SOLVERS[series.solver].monte_carlo
        model = self.config.hamiltonian(U, self.grid.delta[0])
        added = supporting_temperatures(model, self.grid.T) if integrates else []
        return [*self.grid.T, *added]

    def points(self, series: Series) -> list[Point]:
        return [
            Point(U, delta, T)
            for U, delta in product(self.grid.U, self.grid.delta)
            for T in self.temperatures(series, U)
        ]

    @cached_property
    def point_files(self) -> list[Path]:
        return [task.path for task in self.tasks if isinstance(task, PointTask)]

    @cached_property
    def tasks(self) -> list[Task]:
        grid, T = self.grid, self.dense_temperatures
        model = self.config.model.options
        points = [
            PointTask(series.path(point), series, model(point.U))
            for series in self.series.values()
            for point in self.points(series)
        ]
        curves = [
            CurveTask(
                self.curve_file(method, U, delta),
                *(method, U, delta, T),
                options=self.config.options(method),
                model=model(U),
                lattice=self.lattice,
            )
            for method, U, delta in product(self.config.methods, grid.U, grid.delta)
        ]
        return [*points, *curves]

    def seconds(self, task: Task) -> float:
        """A rough guess at the CPU time of a task."""
        if isinstance(task, CurveTask) and self.model.orbitals > 1:
            return _SECONDS_BY_ORBITALS[self.model.orbitals]
        if isinstance(task, CurveTask):
            return len(task.T) * _SECONDS_BY_GHOST_ORBITALS.get(task.options.get("B", 0), 5e-4)
        tolerance = task.series.settings_at(task.point).tolerance
        return SOLVERS[task.series.solver].seconds(self.model, task.point.T, tolerance)

    @property
    def folder(self) -> Path:
        return RESULTS / self.config.name

    @property
    def plain_name(self) -> str:
        """The name or, if it is odd, that of a link to its folder. It is safe in any command."""
        name = self.config.name
        return name if re.fullmatch(r"[\w.-]+", name, re.ASCII) else f".links/{short_digest(name)}"

    @property
    def workflow_folder(self) -> Path:
        """Snakemake expands {this} and <this>, so it reaches such names through the link."""
        is_literal = re.fullmatch(r"[\w .,+=()@-]+", self.config.name)
        return self.folder if is_literal else RESULTS / self.plain_name

    @property
    def receipt_file(self) -> Path:
        return self.folder / "logs" / "receipt.txt"

    @cached_property
    def overlays(self) -> list[Overlay]:
        return [read_overlay(Path(p), self.band, self.grid.delta) for p in self.config.overlay]

    def curve_file(self, method: str, U: float, delta: float) -> Path:
        return self.workflow_folder / "curves" / f"{method}_U{U:.12g}_delta{delta:.12g}.nc"

    @cached_property
    def dense_temperatures(self) -> list[float]:
        """The mesh of the lines. It holds the grid's, and reaches a little beyond."""
        lowest = max(self.grid.T[0] / 2, *(METHODS[name].lowest_T for name in self.config.methods))
        highest = min(max(self.grid.T[-1], 2 * self.grid.T[0]), MAX_TEMPERATURE)
        mesh = np.geomspace(lowest, highest, self.config.curve_points)
        return sorted({*map(tidy, mesh), *self.grid.T})

    @cached_property
    def diagnosed_point(self) -> Path | None:
        """One diagnostics figure is drawn unasked: the coldest point, at a middle U."""
        if not self.series:
            return None
        grid = self.grid
        point = Point(grid.U[len(grid.U) // 2], min(grid.delta, key=abs), grid.T[0])
        path = self.series["dmft"].path(point)
        return None if self.config.partial and not path.exists() else path
