"""The user's own or published data, from a table, to lay over the figures."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gutz.files.tables import Row, Table
from gutz.model.band import Band
from gutz.model.point import (
    Point,
    checked_doping,
    checked_interaction,
    checked_name,
)
from gutzbench.config.values import doping_of, temperature_of, tidy
from gutzbench.symbols import SYMBOLS

MAX_LABELS = 8
_COLUMNS = {name: name for name in ("label", "U", "delta", "filling", "T", "beta")} | {
    spelling + suffix: name + suffix
    for name, symbol in SYMBOLS.items()
    for spelling in (name, symbol)
    for suffix in ("", "_err")
}


@dataclass(frozen=True)
class Datum:
    label: str
    point: Point
    observable: str
    value: float
    error: float


@dataclass(frozen=True)
class Overlay:
    data: list[Datum]  # sorted, and in units of D
    description: str
    notes: tuple[str, ...]


def to_json(data: Iterable[Datum]) -> str:
    return json.dumps(
        [
            [d.label, d.point.U, d.point.delta, d.point.T, d.observable, d.value, d.error]
            for d in data
        ]
    )


def from_json(text: str) -> list[Datum]:
    return [
        Datum(label, Point(U, delta, T), *rest) for label, U, delta, T, *rest in json.loads(text)
    ]


def read_overlay(path: Path, band: Band, dopings: Sequence[float]) -> Overlay:
    table = Table(path)
    # Titles may stand above the header.
    headers = (i for i, row in enumerate(table.rows) if "u" in map(str.lower, row.cells))
    start = next((i for i in headers if _names_temperature(table.rows[i])), None)
    if start is None:
        raise ValueError(f"{path}: no header line with the columns U, delta and T")
    columns = _columns(table, table.rows[start])
    data = [datum for row in table.rows[start + 1 :] for datum in _read_row(table, row, columns)]
    if not data:
        raise ValueError(f"{path}: no values below the header")
    if len({datum.label for datum in data}) > MAX_LABELS:
        raise ValueError(f"{path}: more than the limit of {MAX_LABELS} different labels")
    data = sorted(set(data), key=lambda d: (d.label, d.point, d.observable, d.value))
    unused = sorted({datum.point.delta for datum in data} - set(dopings))
    notes = tuple(f"{path}: not drawn, as the grid lacks it: delta = {x:g}" for x in unused)
    return Overlay(data, f"{path}: {len(data)} values; unit: {band.unit}", notes)


def _names_temperature(row: Row) -> bool:
    return bool({"t", "beta"} & {cell.lower() for cell in row.cells})


def _columns(table: Table, header: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        if not cell:  # the row numbers of a spreadsheet or of pandas
            continue
        try:
            name = _COLUMNS[checked_name("column", "_".join(cell.split()), _COLUMNS)]
        except ValueError as error:
            raise table.error(header, str(error)) from None
        if columns.setdefault(name, position) != position:
            raise table.error(header, f"the column {name} is repeated")
    for pair in (("delta", "filling"), ("T", "beta")):
        if sum(name in columns for name in pair) != 1:
            raise table.error(header, "give exactly one of the columns {} and {}".format(*pair))
    return columns


def _read_row(table: Table, row: Row, columns: dict[str, int]) -> list[Datum]:
    if len(row.cells) > max(columns.values()) + 1:
        raise table.error(row, "more cells than the header has columns")
    cells = {name: i for name, i in columns.items() if i < len(row.cells) and row.cells[i]}
    label = row.cells[cells.pop("label")] if "label" in cells else table.path.stem
    numbers = {name: table.number(row, position) for name, position in cells.items()}
    for name in ("U", "delta", "filling", "T", "beta"):
        if name in columns and name not in numbers:
            raise table.error(row, f"{name} is missing")
    try:
        delta = doping_of(numbers["filling"]) if "filling" in numbers else numbers["delta"]
        T = temperature_of(numbers["beta"]) if "beta" in numbers else tidy(numbers["T"])
        point = Point(checked_interaction(tidy(numbers["U"])), checked_doping(tidy(delta)), T)
        if T <= 0:
            raise ValueError(f"T must be positive on a logarithmic axis, not {T:g}")
        if any(value < 0 for name, value in numbers.items() if name.endswith("_err")):
            raise ValueError("an error is negative")
    except ValueError as error:
        raise table.error(row, str(error)) from None
    return [
        Datum(label, point, name, numbers[name], numbers.get(f"{name}_err", 0.0))
        for name in SYMBOLS
        if name in numbers
    ]
