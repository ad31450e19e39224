"""Wall time of whole runs in empty folders, start-up and compilation included."""

import os
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks.timing import show
from dmft.api import solve_point
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.model.point import Point
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import load_config
from gutzbench.planning.plan import Plan
from gutzbench.store.records import write_record

SEGMENT = ("--config", "dmft={solver: segment}")


def wall_time(*words: str) -> float:
    command, start = [sys.executable, "-m", "gutzbench", "run", *words], time.perf_counter()
    cold = os.environ | {"NUMBA_CACHE_DIR": str(Path("numba").absolute())}
    subprocess.run(command, check=True, capture_output=True, env=cold)
    return time.perf_counter() - start


def fresh_run(what: str, *words: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder, chdir(folder):
        seconds = wall_time(*words)
        jobs = pd.concat(pd.read_csv(path, sep="\t") for path in Path().rglob("*.tsv"))
    largest = pd.to_numeric(jobs.max_rss, errors="coerce").max()
    return {"run": what, "seconds": seconds, "largest job, MB": largest}


def tenfold_grid() -> list[dict[str, Any]]:
    """Only the bookkeeping is timed, so one real point stands in for all 1400."""
    with TemporaryDirectory() as folder, chdir(folder):
        settings = (
            "grid: {U: {from: 0.08, to: 4, points: 50}}\nmethods: tdvp\ndmft: {solver: segment}"
        )
        Path("config.yaml").write_text(settings)
        plan = Plan(load_config([DEFAULT_CONFIG, Path("config.yaml")]))
        empty = wall_time("--dry-run")
        record = solve_point(Point(2, 0, 0.1), plan.band, "segment", Run(Settings()))
        for path in plan.point_files:
            write_record(path, record, labelled=True)
        wall_time(*map(str, plan.curve_files), "--cores", "2")
        seconds = {
            "planning 1400 new points": empty,
            "planning 1400 finished points": wall_time("--dry-run"),
            "planning and merging them": wall_time("merge", "--cores", "2"),
        }
    return [
        {"run": what, "seconds": value, "largest job, MB": ""} for what, value in seconds.items()
    ]


if __name__ == "__main__":
    quick = str(DEFAULT_CONFIG.with_name("quick.yaml"))
    rows = [
        fresh_run("default, 2 cores", "--cores", "2", *SEGMENT),
        fresh_run("default, 1 core", "--cores", "1", *SEGMENT),
        fresh_run("default without ghost, 2 cores", "-c2", *SEGMENT, "methods=[tdvp, bound]"),
        fresh_run("quick, 2 cores", "--cores", "2", "--configfile", quick),
    ]
    show("Wall time", [*rows, *tenfold_grid()])
