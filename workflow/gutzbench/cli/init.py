"""Write a commented config, for `gutzbench run` to pick up."""

import argparse
import os
import shlex
from pathlib import Path

from gutz.files.records import write_atomically
from gutz.files.source import as_list
from gutz.lattices import LATTICES
from gutzbench.bundle import DEFAULT_CONFIG, LOCAL_CONFIG
from gutzbench.config.yaml_file import read_yaml


def main(words: list[str]) -> None:
    examples = {path.stem: path for path in sorted(DEFAULT_CONFIG.parent.glob("*.yaml"))}
    examples["paper"] = examples.pop(DEFAULT_CONFIG.stem)
    parser = argparse.ArgumentParser(prog="gutzbench init", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=LOCAL_CONFIG, help="%(default)s")
    parser.add_argument("--example", type=str.lower, choices=examples, default="paper")
    arguments = parser.parse_args(words)
    path = arguments.file / LOCAL_CONFIG if arguments.file.is_dir() else arguments.file
    if os.path.lexists(path):
        raise ValueError(f"{path} exists already, and is left as it is")
    example = examples[arguments.example]
    keys = read_yaml(example)[0]
    lattices = [each.get("lattice") for each in (keys.get("structures") or {"": keys}).values()]
    lattices = [each["file"] if isinstance(each, dict) else each for each in lattices]
    names = [x for x in (*as_list(keys.get("overlay")), *lattices) if x and x not in LATTICES]
    tables = {path.parent / name: (example.parent / name).read_bytes() for name in names}
    missing = {table: content for table, content in tables.items() if not os.path.lexists(table)}
    for table, content in tables.items():
        is_same = table.is_file() and table.read_bytes() == content
        if table == path or not (table in missing or is_same):
            raise ValueError(f"{table} is taken, but the example's data needs that name")
    for target, content in (missing | {path: example.read_bytes()}).items():
        write_atomically(target, content)
    option = "" if path == LOCAL_CONFIG else f" --configfile {shlex.quote(str(path))}"
    written = dict.fromkeys(table.relative_to(path.parent).parts[0] for table in missing)
    beside = "".join(f", with {name} beside it" for name in written)
    print(f"Wrote {path}{beside}. Edit it, then: gutzbench run --cores 2{option}")
