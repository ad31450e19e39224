"""Which work gets a job of its own, and what a job asks for."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dmft.solvers import SOLVERS
from dmft.solvers.cthyb.installation import Installation
from gutzbench.planning.cost import Work, seconds, typical_point
from gutzbench.planning.plan import Plan
from gutzbench.store.tasks import CurveTask, DmftTask, PointTask, ResponseTask, Task

_COSTLY = 20  # guessed CPU seconds
_SERIAL = 0.06  # the share of a costly point's time that threads do not shorten
_AS_FAST = 1.15  # fewer threads are preferred if the run takes at most so many times as long
_MB_OF_K_POINTS = 1300  # of a whole H(k), on its finest mesh
_MB_OF_CHAIN = 50
_LONGEST_FIRST_REQUEST = 4 * 60  # minutes; a longer point goes on from its checkpoint


def need_triqs(tasks: Iterable[Task]) -> bool:
    """Finished points can be merged and drawn on a machine without TRIQS."""
    points = (task for task in tasks if isinstance(task, PointTask))
    return any(task.series.solver == "triqs" and task.may_sample for task in points)


def is_costly(plan: Plan, task: Task) -> bool:
    return need_triqs([task]) or seconds(plan, task) >= _COSTLY


def _uses_threads(task: Task) -> bool:
    if isinstance(task, CurveTask):
        return False
    solver = task.solver if isinstance(task, ResponseTask) else task.series.solver
    return SOLVERS[solver].is_embedded


def threads_per_costly_point(cores: int, work: Work) -> int:
    """The fewest threads with which all this work ends about as early as it can."""
    costly, rest = [], 0.0
    for plan, task in work:
        if (cost := seconds(plan, task)) >= _COSTLY and _uses_threads(task):
            costly.append(cost)
        else:
            rest += cost

    def duration(threads: int) -> float:
        """The longest point first, each on the cores that are free first. The rest fills gaps."""
        ends = [0.0] * (cores // threads)
        for cost in sorted(costly, reverse=True):
            heapq.heapreplace(ends, ends[0] + cost * (_SERIAL + (1 - _SERIAL) / threads))
        return max(*ends, (threads * sum(ends) + rest) / cores)

    durations = {count: duration(count) for count in {cores // n for n in range(1, cores + 1)}}
    return min(n for n, own in durations.items() if own <= _AS_FAST * min(durations.values()))


def resources_for(plan: Plan, tasks: Sequence[Task], attempt: int = 1) -> dict[str, Any]:
    """The threads and resources of a job. Each retry doubles the time, and adds memory."""
    ranks, chains = plan.triqs.ranks if need_triqs(tasks) else 1, 1
    if any(map(_uses_threads, tasks)):
        # A costly point has its job to itself.
        chains = plan.config.dmft.threads or (plan.threads if is_costly(plan, tasks[0]) else 1)
    processes = max(1, min(plan.processes, len(tasks)))
    cost = sum(seconds(plan, task) for task in tasks)
    minutes = min(3 + 4 * cost / 60 / ranks, _LONGEST_FIRST_REQUEST)
    points = [typical_point(plan, task) for task in tasks if isinstance(task, DmftTask)]
    # The τ mesh grows with β, and each orbital has its own.
    mesh = max((point.beta for point in points), default=0) * sum(b.width for b in plan.model.bands)
    k_points = 0 if plan.model.lattice.bands_are_exact else _MB_OF_K_POINTS
    memory = 500 + k_points + (100 + 100 * plan.model.orbitals + mesh) * ranks
    resources: dict[str, Any] = {
        "runtime": math.ceil(minutes) * 2 ** (attempt - 1),
        "mem_mb": math.ceil((memory + _MB_OF_CHAIN * (chains - 1)) * processes) * attempt,
        "threads": ranks * chains * processes,
    }
    if ranks > 1 and _uses_srun(plan):
        resources |= {"threads": 1, "mpi": "srun", "tasks": ranks}
    return resources


def threads_for(plan: Plan, tasks: Sequence[Task], granted: int) -> int:
    """The threads of each task, in a job that Snakemake or a profile has `granted` so many."""
    if not any(map(_uses_threads, tasks)):
        return 1
    return max(min(plan.config.dmft.threads or 1, granted), granted // len(tasks))


def triqs_for(plan: Plan, granted: int) -> Installation:
    """TRIQS with as many ranks as the job was granted."""
    return plan.triqs if _uses_srun(plan) else replace(plan.triqs, ranks=granted)


def _uses_srun(plan: Plan) -> bool:
    """srun starts its ranks as tasks of the allocation. Any other launcher forks inside one."""
    return Path((plan.triqs.launcher or "-").split()[0]).name == "srun"
