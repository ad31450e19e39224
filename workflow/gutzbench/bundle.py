"""Where the workflow's own files are: in the checkout, or bundled in an installed package."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path

from gutzbench.store.records import short_digest

_PACKAGE = Path(__file__).resolve().parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
LOCAL_CONFIG = Path("config.yaml")
PUBLISHED = ROOT / "results" / "published"


@cache
def source_digest(package: str) -> str:
    """Changes with the package's source, so that an edit reruns the cheap jobs that use it."""
    paths = sorted(Path(str(files(package))).rglob("*.py"))
    return short_digest("".join(path.read_text("utf-8") for path in paths))


def config_files(given: Sequence[Path]) -> list[Path]:
    """The default config, and on top of it those given, or else the working folder's."""
    return [DEFAULT_CONFIG, *(given or [LOCAL_CONFIG] * LOCAL_CONFIG.exists())]
