"""A worker: it runs job after job for the Snakemake that started it, and ends with it."""

import os
import resource
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from gutzbench.jobs import load
from gutzbench.reporting.progress import Stopwatch

_RSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


def run(descriptor: str, *jobs: str) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    connection = Connection(int(descriptor))
    load.run(*jobs)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(_attempt(*connection.recv()))


def _end_with_parent() -> None:
    """The parent holds the other end of the standard input, and writes nothing."""
    os.read(0, 1)
    os._exit(0)


def _attempt(
    folder: Path, environment: dict[str, str], job: str, log: Path, arguments: tuple[Any, ...]
) -> str:
    """The cause of its failure, or nothing."""
    stopwatch = Stopwatch()
    try:
        # The parent may have changed these since it started this process.
        os.chdir(folder)
        os.environ.update(environment)
        # By descriptor, so that child processes follow.
        with log.open("a") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        import_module(f"gutzbench.jobs.{job}").run(*arguments)
    except Exception as error:
        is_expected = isinstance(error, ValueError | OSError)
        with suppress(OSError):  # the disk may be full
            print(f"error: {error}" if is_expected else traceback.format_exc().rstrip())
        return (str(error) or type(error).__name__).splitlines()[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // _RSS_PER_MB
    print(f"{stopwatch.seconds():.2f} s of CPU, in a process that has needed up to {peak} MB")
    return ""
