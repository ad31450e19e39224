"""What a result says about how it was made."""

import json
import platform
import subprocess
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gutz.files.records import read_attributes
from gutz.model.observables import Record
from gutzbench.bundle import ROOT
from gutzbench.config.schema import Config
from gutzbench.planning.plan import Plan

_UNRECORDED = "unrecorded"
_PACKAGES = ("gutzbench", "numpy", "scipy", "numba", "xarray", "matplotlib", "snakemake")


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def provenance(plan: Plan, more_versions: dict[str, str]) -> dict[str, Any]:
    return {
        "name": plan.title,
        **plan.model_attrs,
        **({"description": "\n".join(plan.description)} if plan.shows_bands else {}),
        **origin(plan.config, plan.lattice, plan.point_files, more_versions),
    }


def origin(
    config: Config, lattice: str, points: Iterable[Path], more_versions: dict[str, str]
) -> dict[str, Any]:
    """The attributes that say what made a result. `lattice` is the lattice's fingerprint."""
    return {
        "lattice_fingerprint": lattice,
        "solver": config.dmft.solver,
        "start": config.dmft.first_start,
        "config": json.dumps(config.portable()),
        "versions": json.dumps(package_versions() | more_versions),
        "commit": commit(),
        "dmft_points": "\n".join(_origins(points)),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def makers(earlier: Mapping[str, str] | None = None) -> dict[str, str]:
    """This commit and version, listed behind any that sampled the same point `earlier`."""
    own = {"commit": commit(), "version": package_versions()["gutzbench"]}
    if earlier:
        own = {x: ", ".join(dict.fromkeys([*earlier[x].split(", "), own[x]])) for x in own}
    return own


def makers_of(stored: Record) -> dict[str, str]:
    return {name: stored.attrs.get(name, _UNRECORDED) for name in ("commit", "version")}


def _origins(files: Iterable[Path]) -> list[str]:
    """A line for each way in which these points and transitions came to be."""
    counts: Counter[tuple[str, str]] = Counter()
    for attrs in filter(None, map(read_attributes, files)):
        made = [attrs.get(name, _UNRECORDED) for name in ("commit", "version")]
        words = "computed by commit {} of gutzbench {}".format(*made)
        if made == 2 * [_UNRECORDED]:
            words = "computed by an earlier release, which recorded no commit"
        if revision := attrs.get("analysis_revision"):
            done = attrs.get("revised", "analysed")
            analyst = attrs.get("analysis_commit", _UNRECORDED)
            words += f"; {done} by commit {analyst}, in revision {revision} of the analysis"
        counts[attrs["solver"], words] += 1
    return [f"{count} of {solver}: {words}" for (solver, words), count in counts.items()]


@cache
def commit() -> str:
    command = ["git", "-C", str(ROOT), "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        if (ROOT / ".git").exists():
            return subprocess.run(
                command, capture_output=True, text=True, check=True
            ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        pass
    return "unknown"
