"""The front door to real time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from gutz.lattices import LatticeLike
from gutz.model.checks import checked_list, finite_number
from gutz.model.observables import Record
from gutz.model.point import checked_interaction, checked_temperature
from gutz.model.scope import Scope
from gutz.options import build_model

if TYPE_CHECKING:
    import xarray as xr


def quench(
    U_before: float,
    U: float,
    delta: float,
    T: float,
    times: float | Iterable[float],
    *,
    lattice: LatticeLike = "bethe",
) -> xr.Dataset:
    """One band at each time, in the order given, after `U_before` has suddenly become `U`.

    The first state is that of `tdvp` at `U_before` and `T`. If its flow has `stalled`, the
    attribute `warning` says what that means here. `converged` is false at times so late that the
    rounding of the first state shows.

    >>> quench(0, 1, 0, 0.5, [0, 1, 3]).double_occupancy.values.round(4).tolist()
    [0.25, 0.2029, 0.0584]
    """
    from gutz.methods.tdvp.quench import (  # and with them SciPy, which takes a while
        evolve,
        first_state,
    )

    U_before = checked_interaction(U_before, "U_before")
    model, T = build_model(U, delta, lattice), checked_temperature(T, 0)
    Scope().check("quench", model)
    moments = checked_list("times", times, _checked_time)

    start = first_state(replace(model, U=U_before), T)
    record = Record(attrs={"method": "tdvp", **model.attrs, "U_before": U_before})
    if start.stalled:
        record.attrs["warning"] = _stalled_start(U_before, start.weight)
    record.add(U=model.U, delta=model.delta, T=T, stalled=start.stalled)
    return record.add("time", time=moments, **evolve(model, start, moments)).to_dataset()


def _checked_time(value: object) -> float:
    time = finite_number("each of times", value)
    if time < 0:
        raise ValueError(f"times are counted from the quench, and cannot be {time:g}")
    return time


def _stalled_start(U_before: float, weight: float) -> str:
    effect = (
        f"the first state has Z = {weight:.3g}, and the smaller that is, the later it moves"
        if weight
        else "the first state has Z = 0 to rounding, and never moves"
    )
    return f"the tdvp flow stalls at U_before = {U_before:g}: {effect}"
