"""The outputs of DMFT's jobs. Each is a file of one run, made from points that all runs share."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from gutzbench.digests import code_digest, short_digest
from gutzbench.store.tasks import CurveTask, DmftTask, Task


@dataclass(frozen=True)
class Collection:
    """A run's copy of one stored point or transition. Subclasses make more of their tasks."""

    path: Path
    tasks: list[DmftTask]

    @property
    def wanted(self) -> list[DmftTask]:
        return self.tasks

    def made_from(self) -> str:
        """A digest of all that decides this file, which it records."""
        contents = (task.path.read_bytes() for task in self.wanted)
        return hashlib.sha256(b"".join(contents)).hexdigest()


@dataclass(frozen=True)
class DmftCurve(Collection):
    """The points at one U and δ. `tasks` has one for each T, and then that of any transition."""

    method: str
    U: float
    delta: float
    T: list[float]
    partial: bool
    entropy: bool

    @property
    def wanted(self) -> list[DmftTask]:
        """A partial run makes do with the points that it has."""
        return [task for task in self.tasks if not self.partial or task.path.exists()]

    def made_from(self) -> str:
        settings = self.tasks[0].series.name, self.T, self.entropy
        return short_digest(f"{super().made_from()} {settings} {code_digest()}")


@dataclass(frozen=True)
class DmftSusceptibility(Collection):
    """χ at one point and at a run's wave vectors, from the response that is its one task."""

    q: list[list[float]]
    after: Path | None  # the curve with that point, if the run computes the paramagnet anyway

    def made_from(self) -> str:
        return short_digest(f"{super().made_from()} {self.q} {code_digest()}")


Output = CurveTask | Collection


def task_of(output: Output) -> Task:
    """The task behind an output that has only one."""
    return output if isinstance(output, CurveTask) else output.tasks[0]
