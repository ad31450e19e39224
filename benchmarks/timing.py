"""CPU time, and tables of results."""

import resource
import sys
from collections.abc import Callable
from typing import TypeVar

from gutzbench.reporting.progress import Stopwatch
from gutzbench.reporting.tables import Rows, as_markdown

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    stopwatch = Stopwatch()
    result = work()
    return stopwatch.seconds(), result


def peak_megabytes() -> int:
    """Of this process so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (1e6 if sys.platform == "darwin" else 1e3))


def show(title: str, rows: Rows) -> None:
    print(f"\n{title}\n\n{as_markdown(rows)}", flush=True)
