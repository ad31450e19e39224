"""The user's own or published data, from a table, to lay over the figures."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gutz.files.summaries import summary_lines
from gutz.files.tables import MAX_TABLE_BYTES, Row, Table
from gutz.files.text import listed, parse_number, read_text
from gutz.model.cell import Cell
from gutz.model.hamiltonian import Model
from gutz.model.point import Point, checked_doping, checked_interaction
from gutzbench.config.overlay.cells import Measured, cells_of, flag, is_blank, measured
from gutzbench.config.overlay.header import Header, read_table
from gutzbench.config.overlay.limits import impossibility
from gutzbench.config.overlay.units import Units, check_letters
from gutzbench.config.values import doping_of, temperature_of, tidy
from gutzbench.datum import Datum
from gutzbench.symbols import SYMBOLS, counted, observables_of

MAX_LABELS = 8
# How far a measured filling may miss the grid's, and how far a rounded delta such as −0.333.
_MISSED_FILLING, _ROUNDED_DOPING = 2e-3, 5e-4
# Two columns for one quantity, such as delta and a measured filling, must agree this well.
_AGREEMENT = 0.03
_FLAGS = ("converged", "unphysical")
_SUMS_UP = "it looks like a total of other rows; if it is data, change its label or place"


@dataclass(frozen=True)
class Overlay:
    data: list[Datum]  # sorted, and in the lattice's unit
    description: str
    notes: tuple[str, ...]


def read_overlay(path: Path, model: Model, dopings: Sequence[float]) -> Overlay:
    """`model` is that of any point of the grid, which has these `dopings`. Raises ValueError."""
    table = Table(path, read_text(path, MAX_TABLE_BYTES))
    header, rows = read_table(table, observables_of(model.attrs))
    summaries = summary_lines(rows)
    rows = [row for row in rows if row.line not in summaries and not is_blank(row)]
    check_letters(table, header, rows)
    reader = _Reader(table, header, model, dopings)
    for row in rows:
        reader.read(row)
    if summaries:
        reader.left_out[_SUMS_UP] = sorted(summaries)
    data = sorted(reader.data, key=lambda d: (d.label, d.point, d.observable, d.value, d.error))
    if not data and not reader.left_out:
        symbols = ", ".join(SYMBOLS[name] for name in header.observables)
        raise table.error(header.row, f"no values in {header.description}; they go under {symbols}")
    if len({datum.label for datum in data}) > MAX_LABELS:
        raise ValueError(f"{path}: more than the limit of {MAX_LABELS} different labels")
    count = counted(len(data), "value")
    description = f"{path}: {count} from {header.description}; unit: {reader.units.description}"
    return Overlay(data, description, tuple(reader.notes()))


class _Reader:
    def __init__(self, table: Table, header: Header, model: Model, dopings: Sequence[float]):
        self.table, self.header, self.model, self.dopings = table, header, model, dopings
        self.units = Units(table, header, model.bands[0])
        self.data: set[Datum] = set()
        self.left_out: dict[str, list[int]] = defaultdict(list)  # the lines, by the reason
        self._snapped: dict[float, set[float]] = defaultdict(set)  # the fillings, by the doping

    def read(self, row: Row) -> None:
        table, header = self.table, self.header
        cells = cells_of(table, row, header)
        label = cells.pop("label", table.path.stem)
        flags = {name: flag(table, row, cells.pop(name)) for name in _FLAGS if name in cells}
        if not flags.get("converged", True):
            self.left_out["the row is not converged"].append(row.line)
            return
        numbers = self._numbers(row, cells)
        try:
            point = _point(numbers, header, self.model.cell)
        except ValueError as error:
            raise table.error(row, str(error)) from None
        drawn_at = self._on_grid(point, _ROUNDED_DOPING if "delta" in numbers else _MISSED_FILLING)
        # Only the CSV of `gutzbench solve` has these columns. There a method may fail in one
        # quantity and be right in the others, so an impossible value is left out, not refused.
        is_ours = "unphysical" in flags or (
            "converged" in flags and "kinetic_energy" in header.skipped
        )
        for name in filter(numbers.__contains__, header.observables):
            given = numbers[name]
            if not (cause := impossibility(name, given, point, self.model, exact=is_ours)):
                self.data.add(Datum(label, drawn_at, name, given.value, given.error))
            elif is_ours and name != "energy":
                self.left_out[f"{SYMBOLS[name]} is outside its exact limits"].append(row.line)
            else:
                check = f"E = E_kin + E_loc per site, in the unit {self.model.bands[0].unit}"
                check = check if name == "energy" else "the column, or leave the cell empty"
                raise table.error(row, f"{header.columns[name].spelled} = {cause}; check {check}")

    def _numbers(self, row: Row, cells: dict[str, str]) -> dict[str, Measured]:
        """In the lattice's unit, each with its error."""
        numbers = {}
        if parse_number(cells.get("beta", "")) == math.inf:
            numbers["T"] = Measured(0.0, 0.0, 0.0)
            del cells["beta"]
        for name, cell in cells.items():
            number, factor = measured(self.table, row, cell), self.units.factor(name)
            numbers[name] = number if factor == 1 else Measured(*(tidy(x * factor) for x in number))
        for name in [name for name in numbers if f"{name}_err" in numbers]:
            error = numbers[f"{name}_err"].value
            if numbers[name].error not in (0, error):
                raise self.table.error(row, f"{name} has two different errors")
            numbers[name] = numbers[name]._replace(error=error)
        if any(number.error < 0 for number in numbers.values()):
            raise self.table.error(row, "an error is negative")
        return numbers

    def _on_grid(self, point: Point, reach: float) -> Point:
        nearest = min(self.dopings, key=lambda delta: abs(delta - point.delta), default=point.delta)
        if not 0 < tidy(abs(nearest - point.delta)) <= reach:
            return point
        self._snapped[nearest].add(self.model.cell.capacity * point.filling)
        return replace(point, delta=float(nearest))

    def notes(self) -> list[str]:
        path, notes = self.table.path, []
        if any(column.spelled.lower() == "doping" for column in self.header.columns.values()):
            notes.append(f"{path}: read doping as {_doping_rule(self.model.cell)}: holes are < 0")
        for delta, fillings in sorted(self._snapped.items()):
            notes.append(f"{path}: n = {_listed(fillings)} is drawn at delta = {delta:.12g}")
        for reason, lines in sorted(self.left_out.items()):
            word = "lines" if len(lines) > 1 else "line"
            notes.append(f"{path}, {word} {listed(lines)}: not drawn, as {reason}")
        if unused := {datum.point.delta for datum in self.data} - set(self.dopings):
            notes.append(f"{path}: not drawn, as the grid lacks it: delta = {_listed(unused)}")
        return notes


def _point(numbers: dict[str, Measured], header: Header, cell: Cell) -> Point:
    values = {name: number.value for name, number in numbers.items()}
    for names in (("U",), ("delta", "filling"), ("T", "beta")):
        if not values.keys() & names:
            raise ValueError(f"{next(name for name in names if name in header.columns)} is missing")
    delta = tidy(values["delta"]) if "delta" in values else doping_of(values["filling"], cell)
    T = tidy(values["T"]) if "T" in values else temperature_of(values["beta"])
    if T < 0:
        raise ValueError(f"T must not be negative, not {T:g}")
    if "filling" in values and abs(values["filling"] / cell.capacity - 1 - delta) > _AGREEMENT:
        raise ValueError(f"delta and filling disagree: delta is {_doping_rule(cell)}")
    if "beta" in values and abs(T * values["beta"] - 1) > _AGREEMENT:
        raise ValueError("T and beta disagree")
    return Point(checked_interaction(tidy(values["U"])), checked_doping(delta), T)


def _doping_rule(cell: Cell) -> str:
    return "n - 1" if cell.capacity == 1 else f"n/{cell.capacity:g} - 1"


def _listed(values: Iterable[float]) -> str:
    return listed([f"{value:.12g}" for value in sorted(values)])
