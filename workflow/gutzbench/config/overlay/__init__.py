"""The user's own or published data, from a table, to lay over the figures.

`header` finds what each column holds, `cells` reads a row's numbers, `units` converts them, and
`limits` says which are impossible.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gutz.files.tables import MAX_TABLE_BYTES, Table, summary_lines
from gutz.files.text import fault_of, listed, read_text
from gutz.model.hamiltonian import Model
from gutz.model.point import Point, checked_doping, checked_interaction
from gutzbench.config.overlay.cells import Entry, is_blank, read_row
from gutzbench.config.overlay.header import AXES, Header, find_header
from gutzbench.config.overlay.limits import impossibility
from gutzbench.config.overlay.units import check_letters, factors_of, unit_in_words
from gutzbench.config.values import doping_of, temperature_of, tidy
from gutzbench.datum import Datum
from gutzbench.symbols import SYMBOLS, counted, observables_of

MAX_LABELS = 8
# How far a measured filling may miss the grid's, and how far a rounded delta such as −0.333.
_MISSED_FILLING, _ROUNDED_DOPING = 2e-3, 5e-4
# Two columns for one quantity, such as delta and a measured filling, must agree this well.
_AGREEMENT = 0.03
_SUMS_UP = "it looks like a total of other rows; if it is data, change its label or place"


class Overlay(NamedTuple):
    data: list[Datum]  # sorted, and in the lattice's unit
    description: str
    notes: tuple[str, ...]


def read_overlay(path: Path, model: Model, dopings: Sequence[float]) -> Overlay:
    """`model` is that of any point of the grid, which has these `dopings`. Raises ValueError."""
    with fault_of(path):
        table, observables = Table(read_text(path, MAX_TABLE_BYTES)), observables_of(model.attrs)
        header, rows = find_header(table, observables)
        factors, summaries = factors_of(table, header, model.bands[0]), summary_lines(rows)
        rows = [row for row in rows if row.line not in summaries and not is_blank(row)]
        entries = [read_row(table, header, row, factors) for row in rows]
        check_letters(header, entries)
        found = _Collection(path, header, model, dopings)
        for line in sorted(summaries):
            found.left_out[_SUMS_UP].append(line)
        for entry in entries:
            with fault_of(f"line {entry.line}"):
                found.add(entry, observables)
        if not found.data and not found.left_out:
            symbols = ", ".join(SYMBOLS[name] for name in observables)
            raise header.row.error(f"no values in {header.description}; they go under {symbols}")
        if len({datum.label for datum in found.data}) > MAX_LABELS:
            raise ValueError(f"has more than the limit of {MAX_LABELS} different labels")
    data = sorted(found.data, key=lambda d: (d.label, d.point, d.observable, d.value, d.error))
    source = f"{header.description}; unit: {unit_in_words(header, model.bands[0])}"
    return Overlay(data, f"{path}: {counted(len(data), 'value')} from {source}", found.notes())


class _Collection:
    """The values to draw, with a record of those that were moved or left out."""

    def __init__(self, path: Path, header: Header, model: Model, dopings: Sequence[float]):
        self.path, self.header, self.model, self.dopings = path, header, model, dopings
        self.data: set[Datum] = set()
        self.left_out: dict[str, list[int]] = defaultdict(list)  # the lines, by the reason
        self._snapped: dict[float, set[float]] = defaultdict(set)  # the fillings, by the doping
        self._doping_rule = f"n/{model.cell.capacity:g} - 1".replace("/1 ", " ")

    def add(self, entry: Entry, observables: list[str]) -> None:
        line, label, flags, numbers = entry
        if not flags.get("converged", True):
            self.left_out["the row is not converged"].append(line)
            return
        point = self._point({name: number.value for name, number in numbers.items()})
        drawn_at = self._on_grid(point, _ROUNDED_DOPING if "delta" in numbers else _MISSED_FILLING)
        # Only the CSV of `gutzbench solve` has these columns. There a method may fail in one
        # quantity and be right in the others, so an impossible value is left out, not refused.
        is_ours = "unphysical" in flags or bool(flags and "kinetic_energy" in self.header.skipped)
        for name in filter(numbers.__contains__, observables):
            if not (cause := impossibility(name, numbers[name], point, self.model, exact=is_ours)):
                self.data.add(Datum(label or self.path.stem, drawn_at, name, *numbers[name][:2]))
            elif is_ours and name != "energy":
                self.left_out[f"{SYMBOLS[name]} is outside its exact limits"].append(line)
            else:
                check = f"E = E_kin + E_loc per site, in the unit {self.model.bands[0].unit}"
                check = check if name == "energy" else "the column, or leave the cell empty"
                raise ValueError(f"{self.header.columns[name].spelled} = {cause}; check {check}")

    def _point(self, values: dict[str, float]) -> Point:
        cell = self.model.cell
        for names in AXES:
            if not values.keys() & names:
                raise ValueError(f"{' or '.join(names)} is missing")
        delta = tidy(values["delta"]) if "delta" in values else doping_of(values["filling"], cell)
        T = tidy(values["T"]) if "T" in values else temperature_of(values["beta"])
        if T < 0:
            raise ValueError(f"T must not be negative, not {T:g}")
        if "filling" in values and abs(values["filling"] / cell.capacity - 1 - delta) > _AGREEMENT:
            raise ValueError(f"delta and filling disagree: delta is {self._doping_rule}")
        if "beta" in values and abs(T * values["beta"] - 1) > _AGREEMENT:
            raise ValueError("T and beta disagree")
        return Point(checked_interaction(tidy(values["U"])), checked_doping(delta), T)

    def _on_grid(self, point: Point, reach: float) -> Point:
        nearest = min(self.dopings, key=lambda delta: abs(delta - point.delta), default=point.delta)
        if not 0 < tidy(abs(nearest - point.delta)) <= reach:
            return point
        self._snapped[nearest].add(self.model.cell.capacity * point.filling)
        return replace(point, delta=float(nearest))

    def notes(self) -> tuple[str, ...]:
        path, notes = self.path, []
        if any(column.spelled.lower() == "doping" for column in self.header.columns.values()):
            notes.append(f"{path}: read doping as {self._doping_rule}: holes are < 0")
        for delta, fillings in sorted(self._snapped.items()):
            notes.append(f"{path}: n = {_listed(fillings)} is drawn at delta = {delta:.12g}")
        for reason, lines in sorted(self.left_out.items()):
            word = "lines" if len(lines) > 1 else "line"
            notes.append(f"{path}, {word} {listed(lines)}: not drawn, as {reason}")
        if unused := {datum.point.delta for datum in self.data} - set(self.dopings):
            notes.append(f"{path}: not drawn, as the grid lacks it: delta = {_listed(unused)}")
        return tuple(notes)


def _listed(values: Iterable[float]) -> str:
    return listed([f"{value:.12g}" for value in sorted(values)])
