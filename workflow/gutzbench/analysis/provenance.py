"""What a result says about how it was made."""

import json
import platform
import subprocess
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from gutzbench.bundle import ROOT
from gutzbench.planning.plan import Plan

_PACKAGES = ("gutzbench", "numpy", "scipy", "numba", "xarray", "matplotlib", "snakemake")


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def provenance(plan: Plan, more_versions: dict[str, str]) -> dict[str, Any]:
    main = plan.series["dmft"]
    return {
        "name": plan.config.name,
        **plan.model_attrs,
        **({"description": "\n".join(plan.description)} if plan.shows_bands else {}),
        "lattice_fingerprint": plan.lattice,
        "solver": main.solver,
        "start": main.settings.start,
        "config": json.dumps(plan.config.portable()),
        "versions": json.dumps(package_versions() | more_versions),
        "commit": commit(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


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
