"""Where the workflow's own files are: in the checkout, or bundled in an installed package."""

import os
from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
LOCAL_CONFIG = Path("config.yaml")
SNAKEFILE = ROOT / "Snakefile"
RESULTS = Path("results")  # in the working folder, unless a module has a prefix
STATE = Path(".snakemake/gutzbench")  # what one invocation leaves for its jobs
PUBLISHED = ROOT / "results" / "published"


def share_k_sums() -> None:
    """So that a run sums over k once, and its jobs read the bands from the working folder."""
    from gutz.files import CACHE_VARIABLE  # This loads NumPy, which `--help` has no use for.

    os.environ.setdefault(CACHE_VARIABLE, str(RESULTS / ".bands"))


def config_files(given: Sequence[Path]) -> list[Path]:
    """The default config, and on top of it those given, or else the working folder's."""
    return [DEFAULT_CONFIG, *(given or filter(Path.exists, [LOCAL_CONFIG]))]
