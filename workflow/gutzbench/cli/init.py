"""Write a commented config, for `gutzbench run` to pick up."""

import argparse
import shlex
from pathlib import Path

from gutzbench.bundle import DEFAULT_CONFIG, LOCAL_CONFIG
from gutzbench.store.records import write_atomically


def main(words: list[str]) -> None:
    examples = {path.stem: path for path in sorted(DEFAULT_CONFIG.parent.glob("*.yaml"))}
    examples["paper"] = examples.pop(DEFAULT_CONFIG.stem)
    parser = argparse.ArgumentParser(prog="gutzbench init", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=LOCAL_CONFIG, help="%(default)s")
    parser.add_argument("--example", type=str.lower, choices=examples, default="paper")
    arguments = parser.parse_args(words)
    path = arguments.file / LOCAL_CONFIG if arguments.file.is_dir() else arguments.file
    if path.exists():
        raise ValueError(f"{path} exists already, and is left as it is")
    write_atomically(path, examples[arguments.example].read_bytes())
    option = "" if path == LOCAL_CONFIG else f" --configfile {shlex.quote(str(path))}"
    print(f"Wrote {path}. Edit it, then: gutzbench run --cores 2{option}")
