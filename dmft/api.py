"""The front door: one DMFT point, with any solver."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from dmft.run import Run
from dmft.settings import LOWEST_T, Settings
from dmft.solvers import SOLVERS
from dmft.triqs_installation import Installation
from gutz.model.band import Band
from gutz.model.lattices import LatticeLike, find_band
from gutz.model.observables import Record
from gutz.model.point import (
    Point,
    checked_doping,
    checked_interaction,
    checked_name,
    checked_temperature,
)

if TYPE_CHECKING:
    import xarray as xr


def solve(
    U: float,
    delta: float,
    T: float,
    *,
    solver: str = "segment",
    lattice: LatticeLike = "bethe",
    tolerance: float = 3e-4,
    seed: int = 0,
    start: str = "metal",
    max_iterations: int = 200,
    triqs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Solve the paramagnetic Hubbard model in DMFT, at filling 1 + `delta`.

    `tolerance` is the target for `double_occupancy_err` and for `energy_err / max(1, T)`. If it is
    not met within `max_iterations`, `converged` is False and the attribute `reason` says why.
    `solver` is "segment", "triqs", "ed" or "auto". `start` is "metal" or "insulator", and picks the
    branch where both exist. `triqs` may hold `python`, `ranks` and `launcher`.

    >>> round(float(solve(2, 0, 2).double_occupancy), 3)
    0.19
    """
    band = find_band(lattice)
    point = checked_point(U, delta, T, band)
    if unknown := set(triqs or ()) - {"python", "ranks", "launcher"}:
        raise ValueError(f"triqs takes python, ranks and launcher, not {min(unknown)!r}")
    run = Run(Settings(tolerance, seed, start, max_iterations), Installation(**(triqs or {})))
    return solve_point(point, band, choose_solver(solver, run.triqs), run).to_dataset()


def checked_point(U: object, delta: object, T: object, band: Band) -> Point:
    U = checked_interaction(U)
    # The τ mesh grows as U/T, and the matrices as (bandwidth/T)².
    lowest = LOWEST_T * max(1, round(band.width, 6), U / 20)
    return Point(U, checked_doping(delta), checked_temperature(T, lowest))


def choose_solver(name: str, triqs: Installation) -> str:
    """Resolve "auto". A Python that the user named must have TRIQS: no silent fallback."""
    name = checked_name("solver", name, ("auto", *SOLVERS))
    if name == "auto":
        name = "triqs" if triqs.python or triqs.version() else "segment"
    if name == "triqs":
        triqs.require()
    return name


@cache
def warm_up(solver: str) -> None:
    """Import and compile what `solver` needs, so that a timing holds the calculation alone."""
    resolve_name(SOLVERS[solver].function)
    if SOLVERS[solver].monte_carlo:
        solve_point(Point(1, 0, 1), find_band("bethe"), "segment", Run(Settings(max_iterations=1)))


def solve_point(point: Point, band: Band, solver: str, run: Run) -> Record:
    # Planning a workflow imports this module, and should not wait for SciPy and Numba.
    from dmft.problem import Problem

    solve_with = resolve_name(SOLVERS[solver].function)
    # Threads would use cores that the job did not ask for, and make rounding irreproducible.
    with threadpool_limits(1):
        record: Record = solve_with(Problem(point, band), run)
    record.attrs["solver"] = solver
    return record
