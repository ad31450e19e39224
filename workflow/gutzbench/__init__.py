"""The pipeline that benchmarks Gutzwiller methods against DMFT. Only `__all__` is public."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from os import PathLike

    import xarray as xr

__all__ = ["load", "snakefile"]


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read any result file into memory. A file of a newer format raises ValueError."""
    # Every job imports this package, and most never need xarray.
    from gutzbench.store.datasets import read_dataset

    return read_dataset(path)


def snakefile() -> str:
    """The path of the workflow, for Snakemake's `module` statement."""
    from gutzbench.bundle import SNAKEFILE

    return str(SNAKEFILE)
