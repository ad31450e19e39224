"""The data that figures are drawn from, read when first needed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from gutz.model.lattices import find_band
from gutzbench.config.overlay import Datum, read_overlay
from gutzbench.store.datasets import read_dataset


@dataclass(frozen=True)
class Sources:
    path: Path  # benchmark.nc, or the file of one point
    overlay_files: list[Path]

    @cached_property
    def data(self) -> xr.Dataset:
        return read_dataset(self.path)

    @cached_property
    def curves(self) -> xr.Dataset:
        return read_dataset(self.path.with_name("curves.nc"))

    def overlay(self, delta: float) -> list[Datum]:
        band = find_band("bethe")
        data = (d for path in self.overlay_files for d in read_overlay(path, band, [delta]).data)
        return [datum for datum in data if datum.point.delta == delta]
