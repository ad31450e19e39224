"""One calculation of a point: its settings, where it resumes, and whom it reports to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dmft.point.settings import Settings
from gutz.model.observables import Record

# Raise this when the same samples come to give another result. Stored points are then refitted.
ANALYSIS_REVISION = 1
# Raise this when stored measurements of χ no longer serve. They are then made anew.
SUSCEPTIBILITY_REVISION = 2
TOO_NEAR_TRANSITION = "too near the Neel temperature for the magnetization to settle"
UNSETTLED = "the loop did not settle"
FAILED_AUDIT = (
    "cthyb's stored samples fail the embedded solver's audit; the next run with TRIQS replaces them"
)

SEPARATES = (
    "DMFT's ordered state at {} has a negative compressibility, so it would separate into two "
    "phases of different filling."
)
MAY_SEPARATE = (
    "DMFT's ordered state at {} has a compressibility that diverges within its error, so it may "
    "separate into two phases of different filling. A tighter tolerance can tell."
)


def warn(record: Record, line: str) -> None:
    record.attrs["warning"] = "\n".join([*record.attrs.get("warning", "").splitlines(), line])


def is_current(record: Record) -> bool:
    """Whether a point or a checkpoint has had today's analysis, or a later one."""
    return bool(record.attrs.get("analysis_revision", 0) >= ANALYSIS_REVISION)


@dataclass(frozen=True)
class Run:
    settings: Settings
    # A checkpoint that `save` was once handed. For `ed`, an earlier result that it is to match.
    checkpoint: Record | None = None
    save: Callable[[Record], None] = lambda _: None
    # Called after each iteration with the history, and with the reason to go on, if there is one.
    report: Callable[[Sequence[dict[str, float]], str], None] = lambda *_: None
