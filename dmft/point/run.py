"""One calculation of a point: its settings, and its ties to the outside world."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dmft.point.settings import Settings
from gutz.model.observables import Record


def _ignore(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Run:
    settings: Settings
    # A checkpoint that `save` was once handed.
    checkpoint: Record | None = None
    save: Callable[[Record], None] = _ignore
    # Called after each iteration with the history, and with what still stands against stopping.
    report: Callable[[Sequence[dict[str, float]], str], None] = _ignore
