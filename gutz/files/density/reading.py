"""The state of a density file while it is read, and which of its curves each orbital gets."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gutz.files.source import LatticeFile, how_to_set
from gutz.files.tables import Row, Table
from gutz.files.text import fault_of, listed
from gutz.model.arrays import Array
from gutz.model.hamiltonian import MAX_ORBITALS

# Fewer rows than this show no pattern, and may look like anything by chance.
FEWEST_ROWS = 5
# Rows whose energies are in order. They make one curve, or several curves on one mesh.
Block = list[Row]


@dataclass(frozen=True)
class Part:
    """The numbers of one band: these columns of these blocks, all summed."""

    name: str  # the file's name for its orbital, if it has one
    blocks: list[Block]
    columns: list[int]


@dataclass
class Reading:
    source: LatticeFile
    table: Table
    names: list[str] = field(default_factory=list)  # of the columns, if a header gives them
    blocks: list[Block] = field(default_factory=list)  # all, or those that the user named
    energy: int = 0  # its column
    densities: list[int] = field(default_factory=list)  # the columns that may hold one
    remarks: list[str] = field(default_factory=list)  # what was taken and what was skipped
    _parsed: dict[int, dict[int, float]] = field(default_factory=dict)  # by column, then by line

    @property
    def path(self) -> Path:
        return Path(self.source.file)

    def column(self, rows: list[Row], position: int) -> Array:
        parsed = self._parsed.setdefault(position, {})
        for row in rows:
            if row.line not in parsed:
                with fault_of(f"line {row.line}"):
                    parsed[row.line] = self.table.number(row.cell(position))
        return np.array([parsed[row.line] for row in rows])

    def energies(self, rows: list[Row]) -> Array:
        return self.column(rows, self.energy)

    def name_of(self, position: int) -> str:
        return self.names[position] if position < len(self.names) else ""

    def title_of(self, position: int) -> str:
        name = self.name_of(position)[:20]
        return f"{position + 1} {name!r}" if name else f"{position + 1}"

    def how_to_sum(self, *columns: int) -> str:
        """Advice, with these columns as its example."""
        example = (i + 1 for i in (self.energy, *(columns or self.densities[:1] or [1])))
        return f"name the energy, and then the densities to sum: {how_to_set('columns', *example)}"


@dataclass(frozen=True)
class Layout:
    """What the curves of a file mean. Each part holds both spins."""

    total: Part | None = None
    orbitals: list[Part] = field(default_factory=list)
    advice: str = ""  # what else a user may do whose choice does not fit
    are_shells: bool = False  # each of the `orbitals` is a sum over several
    unasked: int | None = None  # how many orbitals the model has, if the user does not say

    def parts(self, reading: Reading, wanted: int | None) -> list[Part]:
        """One for each of the model's `wanted` orbitals, or one that they share."""
        picks, names = reading.source.orbitals, [part.name for part in self.orbitals]
        wanted = wanted or self.unasked
        if not names and picks not in ((), (1,)):
            raise ValueError(f"has only a total, and no orbitals. {self.advice}".strip())
        if names and picks and not (self.are_shells and len(picks) > 1):
            places = reading.source.picked(names, self.advice)
            if wanted not in (None, len(picks)) and not self.are_shells:
                raise ValueError(f"orbitals is {wanted}, but the lattice picks {len(picks)}")
            return [self.orbitals[m] for m in places]
        if self.total and (len(names) < 2 or wanted in (None, 1)) and len(picks) < 2:
            return [self.total]
        if len(names) == 1 or (len(names) == wanted and not self.are_shells):
            return self.orbitals
        raise ValueError(self._choices(reading, names, wanted or 1))

    def _choices(self, reading: Reading, names: list[str], wanted: int) -> str:
        """What the user may set, where the file's curves do not fit the model's orbitals."""
        known = listed([name or number for number, name in enumerate(names, start=1)], most=16)
        if self.are_shells:
            pick = how_to_set("orbitals", "d" if "d" in names else names[-1])
            ways = [f"has the whole shells {known}; pick one for all orbitals: {pick}"]
        else:
            ways = [
                f"has {len(names)} curves ({known}), but the model's `orbitals` is {wanted}; pick "
                "some with the lattice's `orbitals` (in a command: --pick)"
            ]
            if len(names) <= MAX_ORBITALS:
                ways.append(f"If each is an orbital's, give the model {len(names)} orbitals")
        if self.total:
            ways.append(f"For all to share the total, {reading.how_to_sum(*self.total.columns)}")
        return ". ".join(filter(None, [*ways, self.advice]))


def is_ordered(energies: Array) -> bool:
    steps = np.diff(energies)
    return bool((steps >= 0).all() or (steps <= 0).all())
