"""How far a calculation has come, and what it has cost."""

import resource
import shutil
import sys
import time
from collections.abc import Mapping

_SHOWN = {"double_occupancy": "d", "energy": "E", "chemical_potential": "mu"}


def iteration_line(number: int, entry: Mapping[str, float], remark: str) -> str:
    values = [
        f"{symbol} = {entry[name]:9.6f} +- {entry[f'{name}_err']:.1e}"
        for name, symbol in _SHOWN.items()
    ]
    residual = f"residual {entry['residual']:.1e}"
    return "  ".join([f"iteration {number:3d}", *values, residual, remark])


def show_progress(line: str) -> None:
    """Overwrite the terminal's last line. A log gets nothing."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r\x1b[K{line[:width]}", end="", file=sys.stderr, flush=True)


class Stopwatch:
    """CPU seconds of this process and of its finished children, such as MPI ranks."""

    def __init__(self, already: float = 0.0) -> None:
        self._start = self._now() - already

    def seconds(self) -> float:
        return self._now() - self._start

    @staticmethod
    def _now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime
