"""The data that figures are drawn from, read when first needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from gutzbench.store.datasets import read_dataset

if TYPE_CHECKING:
    from gutzbench.config.overlay import Datum


@dataclass(frozen=True)
class Sources:
    path: Path  # benchmark.nc, or the file of one point
    overlay: Sequence[Datum] = ()

    @cached_property
    def data(self) -> xr.Dataset:
        return read_dataset(self.path)

    @cached_property
    def curves(self) -> xr.Dataset:
        return read_dataset(self.path.with_name("curves.nc"))


def load_overlay(path: Path) -> list[Datum]:
    from gutzbench.config.overlay import from_json

    return from_json(path.read_text("utf-8"))
