"""Quantum ESPRESSO's dos.x and projwfc.x, whose headers call every orbital `pdos(E)`.

After the energy comes `dos`, or a shell's `ldos` with a `pdos` for each of its orbitals. Each is
one column, or two that end in `up` and `dw`.
"""

import re

from gutz.files.density.reading import Layout, Part, Reading
from gutz.files.source import how_to_set

_HEADER = re.compile(
    r"(ik )?E \(eV\)( l?dos(up|dw)?\(E\))+( pdos(up|dw)?\(E\)(_\d)?)*( Int dos\(E\))?"
)
# By the size of the shell.
_ORBITALS = {
    1: ("s",),
    3: ("pz", "px", "py"),
    5: ("dz2", "dxz", "dyz", "dx2-y2", "dxy"),
    7: ("fz3", "fxz2", "fyz2", "fzx2", "fxyz", "fx3", "fy3x2"),
}


def layout(reading: Reading) -> Layout | None:
    """None for another code's file."""
    names, blocks = reading.names, reading.blocks
    if not _HEADER.fullmatch(" ".join(names)):
        return None
    if len(blocks) > 1 and not reading.source.blocks:
        if names[0] != "ik":
            return None
        raise blocks[1][0].error(
            f"here starts the second of {len(blocks)} k points, and their weights are not in the "
            "file; run projwfc.x without kresolveddos, or name some to sum: "
            + how_to_set("blocks", 1)
        )
    total = Part("", blocks, [i for i, name in enumerate(names) if re.match("l?dos", name)])
    groups = [
        [i, i + 1] if name.startswith("pdosup") else [i]
        for i, name in enumerate(names)
        if name.startswith("pdos") and not name.startswith("pdosdw")
    ]
    if names[total.columns[0]].startswith("dos"):
        return None if groups and reading.source.orbitals else Layout(total)
    if "_" in names[-1]:
        return Layout(total, advice="With spin-orbit coupling, its columns are the states of one j")
    if len(groups) not in _ORBITALS:
        return None
    orbitals = zip(_ORBITALS[len(groups)], groups, strict=True)
    return Layout(total, [Part(name, blocks, group) for name, group in orbitals])
