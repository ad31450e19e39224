"""Wall time of whole runs in empty folders, start-up and compilation included."""

import argparse
import os
import re
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from benchmarks.timing import show, timed
from dmft.api import solve_point
from dmft.point.run import Run
from dmft.point.settings import Settings
from gutz.files.records import write_record
from gutz.options import build_model
from gutzbench.bundle import DEFAULT_CONFIG, ROOT
from gutzbench.config import load_config
from gutzbench.planning.plan import Plan

SEGMENT = ("--config", "dmft={solver: segment}")


def wall_time(*words: str, checkout: Path = ROOT) -> float:
    command, start = [sys.executable, "-m", "gutzbench", "run", *words], time.perf_counter()
    source = os.pathsep.join(map(str, (checkout, checkout / "workflow")))
    cold = {"NUMBA_CACHE_DIR": str(Path("numba").absolute()), "PYTHONPATH": source}
    subprocess.run(command, check=True, capture_output=True, env=os.environ | cold)
    return time.perf_counter() - start


def fresh_run(what: str, *words: str, checkout: Path = ROOT) -> dict[str, Any]:
    with TemporaryDirectory() as folder, chdir(folder):
        cpu, seconds = timed(lambda: wall_time(*words, checkout=checkout))
        logs = "".join(path.read_text() for path in Path().rglob("*.log"))
    largest = max(map(int, re.findall(r"(\d+) MB$", logs, re.MULTILINE)), default=0)
    return {"run": what, "seconds": seconds, "CPU seconds": cpu, "largest job, MB": largest}


def tenfold_grid() -> list[dict[str, Any]]:
    """Only the bookkeeping is timed, so one real point stands in for all 1400."""
    with TemporaryDirectory() as folder, chdir(folder):
        settings = (
            "grid: {U: {from: 0.08, to: 4, points: 50}}\nmethods: tdvp\ndmft: {solver: segment}"
        )
        Path("config.yaml").write_text(settings)
        plan = Plan(load_config([DEFAULT_CONFIG, Path("config.yaml")]))
        empty = wall_time("--dry-run")
        record = solve_point(build_model(2, 0), 0.1, "segment", Run(Settings()))
        for path in plan.point_files:
            write_record(path, record.add(cpu_time=1.0), labelled=True)
        wall_time("merge", "--until", "gutzwiller_curve", "--cores", "2")
        seconds = {
            "planning 1400 new points": empty,
            "planning 1400 finished points": wall_time("--dry-run"),
            "planning and merging them": wall_time("merge", "--cores", "2"),
        }
    blank = {"CPU seconds": "", "largest job, MB": ""}
    return [{"run": what, "seconds": value} | blank for what, value in seconds.items()]


def side_by_side(other: Path, rounds: int) -> None:
    """The order alternates, so that a drift of the machine's speed cancels."""
    checkouts = {"here": ROOT, "there": other.absolute()}
    rows = [
        fresh_run(name, "--cores", "2", *SEGMENT, checkout=checkouts[name])
        for name in ["here", "there", "there", "here"] * rounds
    ]
    means = pd.DataFrame(rows).groupby("run").seconds.mean()
    show(f"The default run takes {means.here / means.there:.2f} times as long as in {other}", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--against", type=Path, help="time only the default run, and this checkout's"
    )
    parser.add_argument("--rounds", type=int, default=3, help="of two runs in each checkout")
    if (arguments := parser.parse_args()).against:
        side_by_side(arguments.against, arguments.rounds)
        return
    quick = str(DEFAULT_CONFIG.with_name("quick.yaml"))
    rows = [
        fresh_run("default, 2 cores", "--cores", "2", *SEGMENT),
        fresh_run("default, 1 core", "--cores", "1", *SEGMENT),
        fresh_run("quick, 2 cores", "--cores", "2", "--configfile", quick),
    ]
    show("Wall time", rows + tenfold_grid())


if __name__ == "__main__":
    main()
