"""Where a DMFT point is kept. Points that share their settings form a series, in one folder."""

import json
import re
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from dmft.point.run import SUSCEPTIBILITY_REVISION
from dmft.point.settings import SMALLEST_TOLERANCE, Settings
from dmft.solvers import SOLVERS
from gutz.model.point import Point
from gutzbench.bundle import RESULTS
from gutzbench.digests import short_digest
from gutzbench.symbols import SYMBOLS

# Raise this when a change makes stored samples wrong, or their checkpoints unreadable.
_ALGORITHM_VERSION = 1
_CHI = "chi"


@dataclass(frozen=True)
class Series:
    solver: str
    lattice: str  # the fingerprint of the lattice, with its sites, levels and widths
    settings: Settings
    atom: str = ""  # that of the rest of the model
    results: str = str(RESULTS)
    is_on_axis: bool = False

    @cached_property
    def name(self) -> str:
        """Holds a digest of all that decides the result, so that no run overwrites another's."""
        decisive = {name: x for name, x in asdict(self.settings).items() if x is not None}
        # Any number of threads gives a valid point.
        del decisive["threads"]
        # A Monte Carlo point goes on from its checkpoint when its budget is raised.
        del decisive["max_iterations" if SOLVERS[self.solver].monte_carlo else "seed"]
        model = f"{self.lattice} {self.atom}".rstrip()
        text = json.dumps([_ALGORITHM_VERSION, self.solver, model, decisive], sort_keys=True)
        return f"{self.solver}-{re.split('[:* ]', self.lattice)[0]}-{short_digest(text)}"

    @cached_property
    def folder(self) -> Path:
        return Path(self.results, "points", self.name)

    def path(self, point: Point) -> Path:
        return self.folder / f"{point_name(point)}.nc"

    def response_path(self, point: Point, tolerance: float) -> Path:
        """What χ is made of, at every q. Another tolerance or revision has another file."""
        return self.folder / f"{_CHI}{SUSCEPTIBILITY_REVISION}-{tolerance:g}_{point_name(point)}.nc"

    @cached_property
    def sampling(self) -> Settings:
        """The settings, with the seed that new points get.

        A seed gives the same random numbers at any J or double counting. So along an axis each
        series draws a seed from its own name. Any seed gives a valid point, and the folder stays
        that of the config's seed, whose points the series shares with runs that have no axes.
        """
        if not self.is_on_axis:
            return self.settings
        return replace(self.settings, seed=int(short_digest(self.name), 16) % 2**31)

    def settings_at(self, point: Point) -> Settings:
        """The entropy inherits the error of E/T, so our own solvers sample cold points longer."""
        if not SOLVERS[self.solver].is_embedded:
            return self.sampling
        asked = self.settings.tolerance
        tightened = max(0.4 * asked, 0.006 * point.T, SMALLEST_TOLERANCE)
        return replace(self.sampling, tolerance=min(asked, float(f"{tightened:.6g}")))


def point_name(point: Point) -> str:
    return f"U{point.U:.12g}_delta{point.delta:.12g}_T{point.T:.12g}"


def transition_name(kind: str, U: float, delta: float) -> str:
    """Such as neel_U2, or away from half filling curie_U2_delta-0.4."""
    return f"{kind}_U{U:.12g}" + (f"_delta{delta:.12g}" if delta else "")


def parse_point_name(name: str) -> Point:
    U, delta, T = (float(part.lstrip("UdeltaT")) + 0.0 for part in name.split("_"))
    return Point(U, delta, T)


def place_of(file: Path) -> str:
    """What a series keeps in this file, in words."""
    kind, _, place = file.stem.partition("_U")
    if kind.startswith(_CHI):
        return f"chi at {parse_point_name(f'U{place}')}"
    if place:
        return f"{SYMBOLS[f'{kind}_temperature']} at U={place.replace('_delta', ' delta=')}"
    return str(parse_point_name(file.stem))


def checkpoint_path(point_file: Path) -> Path:
    return point_file.with_suffix(".checkpoint")


def log_path(point_file: Path) -> Path:
    return point_file.parent / "logs" / f"{point_file.stem}.log"
