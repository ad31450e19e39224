"""What the rules ask about a job. The answers come from its ticket, on a compute node too."""

import shlex
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from gutzbench.store.tasks import Ticket

# -P keeps the working folder off the import path.
JOB = shlex.join([sys.executable, "-P", "-m", "gutzbench.jobs"])
# Each invocation keeps its tickets in a folder of its own in here, until it ends.
LAUNCHES = Path(".snakemake/gutzbench")


def ticket_stem(kind: str) -> str:
    return f"{LAUNCHES}/{{launch}}/{{run}}/{kind}-{{number}}"


def log_stem(kind: str) -> str:
    return f"results/{{run}}/logs/jobs/{{launch}}/{kind}-{{number}}"


def request(kind: str, resource: str) -> Callable[[Any, int], Any]:
    """A resource of a rule. Each retry doubles the time, and adds memory."""

    def amount(wildcards: Any, attempt: int) -> Any:
        first = _resources(ticket_stem(kind).format_map(dict(wildcards.items()))).get(resource)
        factor = {"runtime": 2 ** (attempt - 1), "mem_mb": attempt}.get(resource)
        return first * factor if first and factor else first

    return amount


@cache
def _resources(stem: str) -> dict[str, Any]:
    return Ticket.read(f"{stem}.json").resources
