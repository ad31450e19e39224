"""The data that figures are drawn from, read when first needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from gutzbench.datum import Datum
from gutzbench.store.datasets import read_dataset
from gutzbench.symbols import is_dmft


@dataclass(frozen=True)
class Sources:
    path: Path  # benchmark.nc, or the file of one point, of its spectra, or of quenches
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
    def spectra(self) -> xr.Dataset:
        is_own = "spectral_function" in self.data
        return self.data if is_own else read_dataset(self.path.with_name("spectra.nc"))

    @cached_property
    def methods(self) -> list[str]:
        """Those that are drawn as lines."""
        return [method for method in self.curves.method.values.tolist() if not is_dmft(method)]
