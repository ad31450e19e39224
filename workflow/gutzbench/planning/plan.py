"""What a config asks for: the points, curves and figures of one run, and where they go."""

import re
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from dmft.ladder import supporting_temperatures
from dmft.settings import Settings
from dmft.solvers import SOLVERS
from gutz.methods import METHODS
from gutz.model.lattices import find_band
from gutz.model.point import MAX_TEMPERATURE, Point
from gutzbench.config.overlay import read_overlay
from gutzbench.config.schema import Config
from gutzbench.config.values import tidy
from gutzbench.figures import figure_names
from gutzbench.store.records import short_digest
from gutzbench.store.series import Series, point_name

RESULTS = Path("results")
POINT_LIST = "logs/points.txt"  # in the folder of a run


class Plan:
    def __init__(self, config: Config) -> None:
        """`config` names its solver: "auto" has been resolved."""
        self.config, self.grid = config, config.grid
        self.band = find_band(config.lattice)
        self.lattice = self.band.fingerprint

    @cached_property
    def series(self) -> dict[str, Series]:
        """By the name that each has among the methods of the dataset."""
        dmft = self.config.dmft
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
        added = supporting_temperatures(U, self.band, self.grid.T) if integrates else []
        return [*self.grid.T, *added]

    def points(self, series: Series) -> list[Point]:
        return [
            Point(U, delta, T)
            for U, delta in product(self.grid.U, self.grid.delta)
            for T in self.temperatures(series, U)
        ]

    @cached_property
    def point_files(self) -> list[Path]:
        return [each.path(point) for each in self.series.values() for point in self.points(each)]

    def seconds(self, series: Series, point: Point) -> float:
        """A rough guess at the CPU time of a point."""
        samples = (Settings.tolerance / series.settings_at(point).tolerance) ** 2
        return SOLVERS[series.solver].seconds(point.beta * self.band.width, samples)

    @property
    def folder(self) -> Path:
        return RESULTS / self.config.name

    @property
    def workflow_folder(self) -> Path:
        """Snakemake expands {this} and <this>, so it reaches odd names through a link."""
        if re.fullmatch(r"[\w .,+=()@-]+", self.config.name):
            return self.folder
        return RESULTS / ".links" / short_digest(self.config.name)

    @property
    def overlay_digest(self) -> str:
        data = [
            read_overlay(Path(path), self.band, self.grid.delta).data
            for path in self.config.overlay
        ]
        return short_digest(repr(data))

    def curve_file(self, method: str, U: float, delta: float) -> Path:
        return self.workflow_folder / "curves" / f"{method}_U{U:.12g}_delta{delta:.12g}.nc"

    @property
    def curve_files(self) -> list[Path]:
        curves = product(self.config.methods, self.grid.U, self.grid.delta)
        return [self.curve_file(*curve) for curve in curves]

    @cached_property
    def dense_temperatures(self) -> list[float]:
        """The mesh of the lines. It holds the grid's, and reaches a little beyond."""
        lowest = max(self.grid.T[0] / 2, *(METHODS[name].lowest_T for name in self.config.methods))
        highest = min(max(self.grid.T[-1], 2 * self.grid.T[0]), MAX_TEMPERATURE)
        mesh = np.geomspace(lowest, highest, self.config.curve_points)
        return sorted({*map(tidy, mesh), *self.grid.T})

    @property
    def figures(self) -> list[str]:
        """One diagnostics figure is drawn unasked: the coldest point, at a middle U."""
        grid, main = self.grid, self.series["dmft"]
        point = Point(grid.U[len(grid.U) // 2], min(grid.delta, key=abs), grid.T[0])
        names = figure_names(grid.delta, list(self.series))
        if self.config.partial and not main.path(point).exists():
            return names
        return [*names, f"diagnostics_{point_name(point)}"]
