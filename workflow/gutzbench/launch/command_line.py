"""The config that a Snakemake command line names, read without Snakemake's losses.

Snakemake keeps only the last `--config` or `--configfile`, turns `2026_01` into a number, and takes
a target that follows either option for one of its values.
"""

import argparse
import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from snakemake import cli
from snakemake.utils import update_config

from gutzbench.planning.plan import RESULTS

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class CommandLine:
    files: list[Path]
    entries: list[str]  # key=value
    targets: list[str]  # those among the two above, and those after `--`
    rest: list[str]


def split_command_line(words: Sequence[str]) -> CommandLine:
    end = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(prog="gutzbench run", add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="append", default=[])
    found, rest = parser.parse_known_args(words[:end])
    entries = [word for word in found.config if "=" in word and not _is_result(word)]
    targets = [word for word in found.config if word not in entries]
    files = []
    for first, *more in found.configfile:
        files += [first, *filter(_is_config_file, more)]
        targets += [word for word in more if not _is_config_file(word)]
    return CommandLine([*map(Path, files)], entries, [*targets, *words[end + 1 :]], rest)


def _is_result(word: str) -> bool:
    return Path(word).parts[:1] == RESULTS.parts


def _is_config_file(word: str) -> bool:
    path = Path(word)
    return path.suffix.lower() in _CONFIG_SUFFIXES or (path.is_file() and not _is_result(word))


def overrides_from(entries: Iterable[str]) -> dict[str, Any]:
    """Later entries are laid over earlier ones. Scalars stay text, as in a config file."""
    overrides: dict[str, Any] = {}
    for entry in entries:
        key, _, text = (part.strip() for part in entry.partition("="))
        update_config(overrides, {key: _value(text)})
    return overrides


def _value(text: str) -> Any:
    try:
        value = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        return text
    # Unquoted text stays whole, though YAML would cut it at a #.
    return value if isinstance(value, list | dict) or text[:1] in "'\"" else text


def config_of(settings: Any) -> tuple[list[Path], dict[str, Any]]:
    """The files and overrides behind Snakemake's `ConfigSettings`, under plain `snakemake`."""
    files = [_short(path) for path in settings.configfiles]
    typed, kept = split_command_line(sys.argv[1:]), list(settings.config_args or ())
    if files and len(typed.files) > len(files):
        raise ValueError("snakemake keeps only the last --configfile; write --configfile a b")
    if not kept or typed.entries[-len(kept) :] != kept:  # from a profile, or Snakemake's API
        return files, dict(settings.config)
    return files, overrides_from([*_parsed(typed.rest, "config"), *typed.entries])


def typed_targets() -> list[str]:
    """Under plain `snakemake`, which tells them only after it has read the Snakefile."""
    return _parsed(sys.argv[1:], "targets")


def _parsed(words: Sequence[str], option: str) -> list[str]:
    """With the profiles applied. Nothing, if these are no arguments of Snakemake."""
    with suppress(SystemExit), redirect_stderr(io.StringIO()):
        return getattr(cli.parse_args(words)[1], option) or []
    return []


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
