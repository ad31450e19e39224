"""The front door: one DMFT point, with any solver."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from dmft.point.run import Run
from dmft.point.settings import LOWEST_T, Settings
from dmft.solvers import SOLVERS, embedded_solver
from dmft.solvers.cthyb.installation import Installation
from gutz.lattices import LatticeLike
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.model.point import (
    checked_name,
    checked_temperature,
)
from gutz.options import build_model

if TYPE_CHECKING:
    import xarray as xr


def solve(
    U: float,
    delta: float,
    T: float,
    *,
    solver: str | None = None,
    lattice: LatticeLike = "bethe",
    tolerance: float = 3e-4,
    seed: int = 0,
    start: str = "metal",
    max_iterations: int = 200,
    triqs: Mapping[str, Any] | None = None,
    **model: Any,
) -> xr.Dataset:
    """Solve the Hubbard model in DMFT. `model` is as in `gutz.solve`.

    `tolerance` is the target for `double_occupancy_err`, and for `energy_err` over
    orbitals × max(1, T). If it is not met within `max_iterations`, `converged` is False and the
    attribute `reason` says why. `solver` is "segment", "matrix", "triqs", "ed" or "auto"; without
    one, it is the first of these that can do the model. `start` is "metal" or "insulator", and
    picks the branch where both exist. `triqs` may hold `python`, `ranks` and `launcher`.

    >>> round(float(solve(2, 0, 2).double_occupancy), 3)
    0.19
    """
    hamiltonian = build_model(U, delta, lattice, **model)
    T = checked_dmft_temperature(hamiltonian, T)
    if unknown := set(triqs or ()) - {"python", "ranks", "launcher"}:
        raise ValueError(f"triqs takes python, ranks and launcher, not {min(unknown)!r}")
    run = Run(Settings(tolerance, seed, start, max_iterations))
    installation = Installation(**(triqs or {}))
    solver = choose_solver(solver, hamiltonian, installation)
    return solve_point(hamiltonian, T, solver, run, installation).to_dataset()


def checked_dmft_temperature(model: Model, T: object) -> float:
    # The τ mesh grows as U/T, and the matrices as (bandwidth/T)².
    width = max(round(band.width, 6) for band in model.bands)
    return checked_temperature(T, LOWEST_T * max(1, width, model.U / 20))


def choose_solver(name: str | None, model: Model, triqs: Installation) -> str:
    """Resolve "auto". A Python that the user named must have TRIQS: no silent fallback."""
    if name is None:
        return embedded_solver(model)
    name = checked_name("solver", name, ("auto", *SOLVERS))
    if name == "auto":
        name = "triqs" if triqs.python or triqs.version() else embedded_solver(model)
    SOLVERS[name].scope.check(f"solver {name!r}", model)
    if name == "triqs":
        triqs.require()
    return name


def warm_up(solver: str, model: Model) -> None:
    """Import and compile what `solver` needs, so that a timing holds the calculation alone."""
    import_module(SOLVERS[solver].module)
    if SOLVERS[solver].monte_carlo:
        _compile(solver if solver == "matrix" else embedded_solver(model))


@cache
def _compile(solver: str) -> None:
    solve_point(build_model(1, 0), 1.0, solver, Run(Settings(max_iterations=1)))


def solve_point(
    model: Model, T: float, solver: str, run: Run, triqs: Installation | None = None
) -> Record:
    # Planning a workflow imports this module, and should not wait for SciPy and Numba.
    from dmft.point.problem import Problem

    module = import_module(SOLVERS[solver].module)
    # Threads would use cores that the job did not ask for, and make rounding irreproducible.
    with threadpool_limits(1):
        record: Record = module.solve(Problem(model, T), run, triqs or Installation())
    record.attrs["solver"] = solver
    return record
