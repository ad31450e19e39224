"""Import the module of another job, so that it need not when its turn comes."""

from contextlib import suppress
from importlib import import_module


def run(*jobs: str) -> None:
    for job in jobs:
        with suppress(Exception):  # That job will fail in the same way, and has a log to say so.
            import_module(f"gutzbench.jobs.{job}")
