"""Which columns or blocks of a table belong to which orbital."""

from dataclasses import replace

import numpy as np

from gutz.files.density import blocks, columns
from gutz.files.density.names import ORBITAL, TOTAL, spin_of
from gutz.files.density.reading import Block, Reading
from gutz.files.density.source import DensityFile, how_to_keep_apart, how_to_set
from gutz.files.tables import Row
from gutz.model.hamiltonian import MAX_ORBITALS


def orbital_parts(
    reading: Reading, found: list[Block], energy: int, others: list[int], wanted: int | None
) -> tuple[list[DensityFile], list[str]]:
    """How to read each orbital, or nothing if the table is one band; and any warnings.

    Unnamed curves may as well be spins or error bars. So they count as orbitals only if the model
    has that many, or if the user picks among them.
    """
    source, rows = reading.source, found[0].rows
    several = (wanted or 1) > 1
    if not source.orbitals and (
        source.columns or not (several or _names_orbitals(reading, others))
    ):
        return [], []
    whole, doubts = replace(source, orbitals=()), []
    if len(found) > 1 and not source.blocks and not blocks.are_spins(reading, found, others[0]):
        parts = [replace(whole, blocks=(number,)) for number in range(1, len(found) + 1)]
        if not source.orbitals and len(parts) != wanted:
            return [], []
    else:
        groups, has_total = _column_groups(reading, rows, energy, others)
        parts = [replace(whole, columns=(energy + 1, *(i + 1 for i in group))) for group in groups]
        if not source.orbitals and (len(parts) < 2 or (has_total and len(parts) != wanted)):
            shared = (
                f"all orbitals share the total; for a column each, {how_to_keep_apart(len(parts))}"
            )
            return [], [f"{source.file}: {shared}"] * (several and len(parts) > 1)
        # Codes write two spins with their total, or with their integrals.
        like_spins = [len(group) for group in groups] == [1, 1] and len(others) > 2
        if like_spins and not (source.orbitals or reading.names):
            total = how_to_set("columns", energy + 1, *(group[0] + 1 for group in groups))
            doubts = [
                f"{source.file}: two columns were read as orbitals; if they are spins, set {total}"
            ]
    return [parts[orbital] for orbital in source.picked(len(parts), wanted)], doubts


def empty_orbitals(reading: Reading, others: list[int]) -> list[str]:
    """A warning for each orbital that has a name and no numbers, and so is not in the model."""
    header = next((row.cells for row in reading.table.rows if row.line == reading.header_line), [])
    # The names end with the last column that has numbers.
    beyond = header[len(reading.names) :] if reading.table.separator != " " else []
    return [
        f"{reading.source.file}: column {name!r} has no numbers, and was left out"
        for i, name in enumerate([*reading.names, *beyond])
        if not reading.source.columns and i not in others and ORBITAL.fullmatch(spin_of(name)[0])
    ]


def _names_orbitals(reading: Reading, others: list[int]) -> bool:
    """Whether the header names orbitals and nothing else: with a total, the table is one band."""
    if not reading.names:
        return False
    stems = {spin_of(reading.names[i])[0] for i in columns.without_named_extras(reading, others)}
    return 1 < len(stems) <= MAX_ORBITALS and all(ORBITAL.fullmatch(stem) for stem in stems)


def _column_groups(
    reading: Reading, rows: list[Row], energy: int, others: list[int]
) -> tuple[list[list[int]], bool]:
    """For each orbital its column, or its two spins; and whether a total was left out."""
    if reading.source.columns:
        return [[column] for column in others], False
    left = columns.without_named_extras(reading, others)
    if not _names_orbitals(reading, left):
        left = columns.without_integrals(reading, rows, energy, left)[0]
    named = {i: spin_of(reading.names[i] if reading.names else "") for i in left}
    groups: list[list[int]] = []
    for column in left:
        stem, spin = named[column]
        lone = groups[-1][0] if groups and len(groups[-1]) == 1 else None
        is_named_twin = lone and spin and named[lone] == (stem, "up" if spin == "down" else "down")
        if is_named_twin or (lone is not None and reading.column(rows, column).sum() < 0):
            groups[-1].append(column)
        else:
            groups.append([column])
    stems = [named[group[0]][0] for group in groups]
    totals = [place for place, stem in enumerate(stems) if stem and TOTAL.fullmatch(stem)]
    total = totals[0] if len(totals) == 1 else None
    if total is None and len(groups) > 2 and not _names_orbitals(reading, left):
        curves = [np.abs([reading.column(rows, i) for i in group]).sum(axis=0) for group in groups]
        total = columns.total_among(curves)
    return [group for place, group in enumerate(groups) if place != total], total is not None
