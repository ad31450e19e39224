"""Quenches, and where each would end if the system thermalised."""

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

import gutz
from gutz.model.arrays import Array

_U_BEFORE = 0.0
_TEMPERATURES = (0.0, 0.3, 1.0)
_TIMES = np.linspace(0, 15, 376)
# E must rise by this many errors to count as a step. In a cold Mott insulator it is flat.
_RESOLVED = 3


def quenches(benchmark: xr.Dataset) -> xr.Dataset:
    """The half-filled band, from U = 0 to each U of a one-band benchmark on a built-in lattice."""
    dmft = benchmark.sel({"method": "dmft", "delta": 0}, drop=True)

    def quench(U: float, T: float) -> xr.Dataset:
        motion = gutz.quench(_U_BEFORE, U, 0, T, _TIMES, lattice=benchmark.lattice)
        thermal = thermal_double_occupancy(dmft.sel(U=U), motion.energy.values[0])
        label = {"units": "1", "long_name": "double occupancy of DMFT at the same energy"}
        return motion.assign(thermal_double_occupancy=((), thermal, label))

    rows = [xr.concat([quench(U, T) for T in _TEMPERATURES], "T") for U in dmft["U"].values]
    ends = {"coldest_dmft": float(dmft["T"].min()), "hottest_dmft": float(dmft["T"].max())}
    return xr.concat(rows, "U").assign_attrs(ends, dmft_commit=benchmark.commit)


def thermal_double_occupancy(curve: xr.Dataset, energy: float) -> Array:
    """d(E) along DMFT's curve over T, which is nearly straight. NaN outside its range of E."""
    hottest_first = curve.isel(T=np.flatnonzero(curve.converged.values)[::-1])
    E, error = hottest_first.energy.values, hottest_first.energy_err.values
    knots = [0]
    for index in range(1, len(E)):
        if E[index] < E[knots[-1]] - _RESOLVED * error[index]:
            knots.append(index)
    d = hottest_first.double_occupancy.values
    return PchipInterpolator(E[knots[::-1]], d[knots[::-1]], extrapolate=False)(energy)
