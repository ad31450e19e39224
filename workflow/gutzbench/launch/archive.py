"""What `--archive` needs beyond the files that Snakemake knows, so that it can be run elsewhere."""

import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from gutz.files.beside import companions
from gutz.files.records import write_atomically
from gutz.lattices import is_file_name
from gutzbench.config import read_layers
from gutzbench.config.schema import Config
from gutzbench.digests import short_digest


def literal(path: Path) -> Path:
    """Snakemake expands {this} and <this> in the name of an input."""
    return Path(re.sub("[{}<>]", "_", str(path)))


def input_files(config: Config) -> list[Path]:
    """The lattices' files with those beside them that are read too, and the overlays."""
    files = [*map(Path, config.overlay)]
    for lattice in filter(is_file_name, (case.lattice for case in config.cases)):
        file = Path(_as_mapping(lattice)["file"])
        if file not in files:
            files += [file, *companions(file)]
    return list(dict.fromkeys(files))


def _as_mapping(lattice: str | dict[str, Any]) -> dict[str, Any]:
    return {"file": lattice} if isinstance(lattice, str) else lattice


def files_to_archive(
    config: Config, files: Sequence[Path], overrides: Mapping[str, Any], folder: Path
) -> list[Path]:
    """Every input, and last a config in `folder` that holds the overrides and names the inputs."""
    folder = literal(folder)

    def inside(name: str | Path) -> Path:
        path = Path(os.path.relpath(name))
        # Snakemake takes nothing from outside the working folder.
        if path.parts[0] == os.pardir or path != literal(path):
            path = literal(folder / short_digest(str(path.parent)) / path.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(name, path)
        return path

    def moved(lattice: str | dict[str, Any]) -> str | dict[str, Any]:
        keys = _as_mapping(lattice)
        return keys | {"file": f"./{inside(keys['file'])}"} if is_file_name(lattice) else lattice

    values = read_layers(files, overrides, "--config").values
    if config.structures:
        values["structures"] = {
            name: each.model_dump() | {"lattice": moved(each.lattice)}
            for name, each in config.structures.items()
        }
    elif is_file_name(config.lattice):
        values["lattice"] = moved(config.lattice)
    values["overlay"] = [f"./{inside(path)}" for path in config.overlay]
    whole, plain = folder / "config.yaml", json.loads(json.dumps(values, default=str))
    write_atomically(whole, yaml.safe_dump(plain, allow_unicode=True, sort_keys=False))
    return [*map(inside, [*files, *input_files(config)]), whole]
