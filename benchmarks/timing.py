"""CPU time, and tables of results."""

from collections.abc import Callable
from typing import TypeVar

from gutzbench.reporting.progress import Stopwatch
from gutzbench.reporting.tables import Rows, as_markdown

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    stopwatch = Stopwatch()
    result = work()
    return stopwatch.seconds(), result


def show(title: str, rows: Rows) -> None:
    print(f"\n{title}\n\n{as_markdown(rows)}", flush=True)
