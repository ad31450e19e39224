"""The files of known codes. Each module names their columns or blocks as its code defines them."""

import re
from pathlib import Path

# Two codes whose files do not state their unit.
_UNIT_BY_FILE_NAME = {
    r"[TI]DOS\.OUT|.*PDOS_S\d+_A\d+.*\.OUT": "Ha",
    r".*\.dos\d+(up|dn)?": "Ry",
    r".*\.dos\d+ev(up|dn)?": "eV",
}


def unit_by_name(path: Path) -> str:
    return next((u for name, u in _UNIT_BY_FILE_NAME.items() if re.fullmatch(name, path.name)), "")
