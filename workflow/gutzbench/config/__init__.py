"""The run's config: read from layers of YAML, checked, and typed."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gutz.files.text import InputWarning
from gutzbench.config.layers import Layers
from gutzbench.config.schema import Config
from gutzbench.config.yaml_file import Key, read_yaml

# Commands and jobs all import this package. They print a band's warnings as lines of their own.
warnings.simplefilter("ignore", InputWarning)


def read_layers(files: Sequence[Path], overrides: Mapping[str, Any], origin: str) -> Layers:
    """Later files win over earlier ones, and `overrides` over all. Errors name their `origin`."""
    layers = Layers()
    for path in files:
        layers.add(*read_yaml(path), file=path)
    layers.add(dict(overrides), {(): origin}, file=Path())
    return layers


def load_config(
    files: Sequence[Path], overrides: Mapping[str, Any] | None = None, origin: str = "--config"
) -> Config:
    """The layers, checked. Raises ValueError."""
    layers = read_layers(files, overrides or {}, origin)
    try:
        return Config.model_validate(layers.values, context=layers.files)
    except ValidationError as error:
        key, cause = first_fault(error)
        raise ValueError(f"{layers.describe(key)}: {cause}") from None


def first_fault(error: ValidationError) -> tuple[Key, object]:
    """The key to blame, and the cause in our own words."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error", first["msg"])
    return getattr(cause, "key", tuple(x for x in first["loc"] if isinstance(x, str))), cause
