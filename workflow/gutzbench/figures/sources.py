"""The data that figures are drawn from, read when first needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from gutzbench.store.datasets import read_dataset
from gutzbench.symbols import is_dmft

if TYPE_CHECKING:
    from gutzbench.config.overlay import Datum


@dataclass(frozen=True)
class Sources:
    path: Path  # benchmark.nc, or the file of one point or of quenches
    overlay: Sequence[Datum] = ()

    @cached_property
    def data(self) -> xr.Dataset:
        return read_dataset(self.path)

    @cached_property
    def curves(self) -> xr.Dataset:
        """The lines. A benchmark that was kept without its curves.nc gives them on its grid."""
        dense = self.path.with_name("curves.nc")
        return read_dataset(dense) if dense.exists() else self.data

    @cached_property
    def bands(self) -> xr.Dataset:
        return read_dataset(self.path.with_name("bands.nc"))

    @cached_property
    def methods(self) -> list[str]:
        """Those that are drawn as lines."""
        return [method for method in self.curves.method.values.tolist() if not is_dmft(method)]


def load_overlay(path: Path) -> list[Datum]:
    text = path.read_text("utf-8")
    if text.strip() == "[]":  # importing the config package takes as long as drawing a figure
        return []
    from gutzbench.config.overlay import from_json

    return from_json(text)
