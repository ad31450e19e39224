"""The public functions of DMFT, and what the commands and the workflow share with them.

Planning a workflow imports this module, so SciPy and Numba are imported only where they are used.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from dmft.point.run import Run, is_current
from dmft.point.settings import (
    SUSCEPTIBILITY_TOLERANCE,
    Goal,
    Settings,
    checked_tolerance,
    lowest_temperature,
)
from dmft.solvers import SOLVERS, embedded_solver, stability_solver
from dmft.solvers.cthyb.installation import Installation
from gutz.lattices import LatticeLike
from gutz.model.arrays import Array
from gutz.model.checks import checked_name
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record, add_derived
from gutz.model.point import checked_temperature
from gutz.model.spectrum import Dressed, checked_frequencies
from gutz.model.wavevectors import require_wavevector
from gutz.options import build_model
from gutz.response import checked_q, with_instability
from gutz.transitions import check_can_order, transition_line

if TYPE_CHECKING:
    import xarray as xr


def solve(
    U: float,
    delta: float | None,
    T: float,
    *,
    solver: str | None = None,
    lattice: LatticeLike = "bethe",
    tolerance: float = 3e-4,
    weight_tolerance: float | None = None,
    seed: int = 0,
    start: str = "metal",
    max_iterations: int = 200,
    threads: int = 1,
    triqs: Mapping[str, Any] | None = None,
    **model: Any,
) -> xr.Dataset:
    """Solve the Hubbard model in DMFT. `lattice` and `model` are as in `gutz.solve`.

    `tolerance` is the target for `double_occupancy_err`, and for `energy_err` over
    orbitals × max(1, T). `weight_tolerance`, if given, is that for the error of each orbital's Z.
    If one is not met within `max_iterations`, `converged` is False and the attribute `reason` says
    why. `solver` is "segment", "matrix", "triqs", "ed" or "auto"; without one, it is the first of
    these that can do the model. `start` is "metal" or "insulator", and picks the branch where both
    exist. `threads` is the number of cores for "segment" and "matrix", and a seed gives one result
    for each count. `triqs` may hold `python`, `ranks` and `launcher`.

    >>> round(float(solve(2, 0, 2).double_occupancy), 3)
    0.19
    """
    from dmft.point.sommerfeld import with_sommerfeld

    hamiltonian = build_model(U, delta, lattice, **model)
    T = checked_dmft_temperature(hamiltonian, T)
    installation = _installation(triqs)
    run = Run(Settings(tolerance, seed, start, max_iterations, weight_tolerance, threads))
    solver = choose_solver(solver, hamiltonian, installation)
    point = solve_point(hamiltonian, T, solver, run, installation)
    return add_derived(with_sommerfeld(hamiltonian, point), hamiltonian).to_dataset()


def spectrum(
    U: float,
    delta: float | None,
    T: float,
    omega: float | Iterable[float],
    *,
    point: xr.Dataset | str | os.PathLike[str] | None = None,
    solver: str | None = None,
    lattice: LatticeLike = "bethe",
    triqs: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """A(ω) of each orbital for one spin, with `omega` counted from the chemical potential.

    The options are those of `solve`, and the point is solved first. But nothing is sampled if
    `point` is the file in which a run stored it. A result of `solve` serves too, but gives a
    rougher spectrum, because it does not record how its errors are correlated.

    `spectral_function_err` is what the Monte Carlo noise does to the spectrum. It cannot cover the
    prior of the analytic continuation. Unequal spins get the dimension `spin`, but the
    antiferromagnet of a half-filled bipartite band shows only a site's majority spin.

    `self_energy_real` and `self_energy_imag` are Σ(ω + i0), with the Hartree term and without the
    double counting or the field h:
    A = −Im ∫dk (ω + `chemical_potential` − H(k) + V_dc ± h − Σ)⁻¹/π.

    >>> spectrum(0, 0, 0.5, [0, 0.6, 2]).spectral_function.values.round(2).tolist()
    [0.64, 0.51, 0.0]
    """
    from dmft.spectra import spectrum_record

    run, model = Run(_popped_settings(options)), build_model(U, delta, lattice, **options)
    T, frequencies = checked_dmft_temperature(model, T), checked_frequencies(omega)
    if point is None:
        solver = choose_solver(solver, model, installation := _installation(triqs))
        dressed = solve_dressed(model, T, solver, run, installation)
    else:
        from dmft.point.stored import stored_point

        dressed = stored_dressed(model, T, *stored_point(point, T), run.settings.max_iterations)
    return spectrum_record(dressed, frequencies).to_dataset()


def susceptibility(
    U: float,
    delta: float | None,
    T: float,
    q: Iterable[Any] | None = None,
    *,
    susceptibility_tolerance: float = SUSCEPTIBILITY_TOLERANCE,
    solver: str | None = None,
    lattice: LatticeLike = "bethe",
    triqs: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """The paramagnet's static spin susceptibility: uniform, local, and at the wave vectors `q`.

    `q` is one wave vector or a list, in units of the reciprocal vectors. The other options are
    those of `solve`. `susceptibility_tolerance` is the relative error that is asked of χ. If it is
    missed, `converged` is False and the attribute `reason` says why.

    `stability` is negative if the paramagnet would order, and the attribute `warning` then says
    how. cthyb cannot measure the response, so "triqs" leaves χ to the embedded solver.

    >>> result = susceptibility(2, 0, 0.6, q=[0.5, 0.5, 0.5])
    >>> round(result.susceptibility.item(), 1), round(result.susceptibility_q.item(), 1)
    (1.2, 1.4)
    """
    run, model = Run(_popped_settings(options)), build_model(U, delta, lattice, **options)
    T, solver = checked_dmft_temperature(model, T), response_solver(solver, model)
    _installation(triqs)
    tolerance = checked_tolerance(susceptibility_tolerance, "susceptibility_tolerance")
    vectors = None if q is None else checked_wavevectors(model, q)
    measured = measure_susceptibility(model, T, solver, run, tolerance, q=vectors)
    return with_instability(susceptibility_record(model, T, measured, vectors), model).to_dataset()


def neel_temperature(
    U: float | Iterable[float], delta: float | None = 0, **options: Any
) -> xr.Dataset:
    """The temperature below which the model is an antiferromagnet, for one U or a list.

    The options are `solver`, `lattice`, `tolerance`, `seed`, `threads`, `triqs` and the model's.
    `neel_temperature_err` is at most 0.25 % of it, or less in proportion to a `tolerance` below the
    default. If that is missed, `converged` is False and the attribute `reason` says why. A
    transition that is too cold for DMFT is NaN. One of `first_order` is only bracketed. The
    attribute `warning` says so, or that another order comes first. cthyb cannot measure the
    response that decides it, so "triqs" leaves that to the embedded solver.

    >>> round(float(neel_temperature(4).neel_temperature), 2)
    0.06
    """
    return _transition_line("antiferromagnet", U, delta, **options)


def curie_temperature(
    U: float | Iterable[float], delta: float | None = 0, **options: Any
) -> xr.Dataset:
    """The temperature below which the model is a ferromagnet. All is as in `neel_temperature`."""
    return _transition_line("ferromagnet", U, delta, **options)


def _transition_line(
    order: str,
    U: float | Iterable[float],
    delta: float | None,
    /,
    *,
    solver: str | None = None,
    lattice: LatticeLike = "bethe",
    tolerance: float = 3e-4,
    seed: int = 0,
    threads: int = 1,
    triqs: Mapping[str, Any] | None = None,
    **model: Any,
) -> xr.Dataset:
    settings, installation = Settings(tolerance, seed, threads=threads), _installation(triqs)

    def solve_one(hamiltonian: Model) -> Record:
        chosen = choose_solver(solver, hamiltonian, installation)
        return solve_phase_boundary(hamiltonian, chosen, Run(settings))

    return transition_line(order, U, delta, lattice, model, solve_one).to_dataset()


def _popped_settings(options: dict[str, Any]) -> Settings:
    """The `options` keep those of the model."""
    return Settings(**{x.name: options.pop(x.name) for x in fields(Settings) if x.name in options})


def _installation(triqs: Mapping[str, Any] | None) -> Installation:
    if unknown := set(triqs or ()) - {"python", "ranks", "launcher"}:
        raise ValueError(f"triqs takes python, ranks and launcher, not {min(unknown)!r}")
    return Installation(**(triqs or {}))


def checked_dmft_temperature(model: Model, T: object) -> float:
    return checked_temperature(T, lowest_temperature(model))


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


def warm_up(solver: str, model: Model, settings: Settings) -> None:
    """Import and compile what `solver` needs, so that a timing holds the calculation alone."""
    import_module(SOLVERS[solver].module)
    if SOLVERS[solver].monte_carlo:
        SOLVERS[solver].function("warm_up")(model, settings)


def solve_point(
    model: Model, T: float, solver: str, run: Run, triqs: Installation | None = None
) -> Record:
    from dmft.solvers.phases import solve_stable_phase

    return solve_stable_phase(model, T, solver, run, triqs or Installation())


def solve_dressed(model: Model, T: float, solver: str, run: Run, triqs: Installation) -> Dressed:
    """Solve a point, and continue it to real frequencies."""
    from dmft.spectra import continue_point

    latest: list[Record] = []
    point = solve_point(model, T, solver, replace(run, save=latest.append), triqs)
    return continue_point(model, T, point, latest[-1] if latest else None)


def stored_dressed(
    model: Model, T: float, point: Record, checkpoint: Record | None, max_iterations: int
) -> Dressed:
    """Continue a stored point to real frequencies. One of an earlier release is refitted first."""
    from dmft.point.stored import require_same_point
    from dmft.solvers.revision import revise_point
    from dmft.spectra import continue_point

    require_same_point(model, T, point)
    if not is_current(point):
        point = revise_point(model, T, point, checkpoint, max_iterations)
    return continue_point(model, T, point, checkpoint)


def response_solver(name: str | None, model: Model) -> str:
    """The solver that measures the model's χ for the one of this name."""
    if model.is_polarised:
        raise ValueError(
            "the susceptibility is the paramagnet's, so it takes no field and no order"
        )
    name = checked_name("solver", "auto" if name is None else name, ("auto", *SOLVERS))
    name = embedded_solver(model) if name == "auto" else stability_solver(name, model)
    SOLVERS[name].scope.check(f"solver {name!r}, which measures the susceptibility,", model)
    return name


def checked_wavevectors(model: Model, q: Any) -> Array:
    """As (q, 3), if the lattice has them all."""
    for each in (vectors := checked_q(q)).tolist():
        require_wavevector(model.lattice, tuple(each))
    return vectors


def measure_susceptibility(
    model: Model,
    T: float,
    solver: str,
    run: Run,
    tolerance: float = SUSCEPTIBILITY_TOLERANCE,
    start: Record | None = None,
    q: Array | None = None,
) -> Record:
    """All that χ needs at any q. It is also what `run` saves, and resumes from.

    `start` is the checkpoint of the converged point. Without it, that is solved first. The
    `tolerance` holds at these `q`. Elsewhere the error may be about three times as large.
    """
    from dmft.point.problem import Problem

    def named(record: Record) -> Record:
        record.attrs["solver"] = solver
        return record

    measure = SOLVERS[solver].function("measure_susceptibility")
    with threadpool_limits(1):
        own = replace(run, save=lambda record: run.save(named(record)))
        return named(measure(Problem(model, T), own, Goal(tolerance, q), start))


def susceptibility_record(
    model: Model, T: float, measured: Record, q: Array | None = None
) -> Record:
    """The result, from what was `measured`. Nothing is sampled."""
    from dmft.point.problem import Problem
    from dmft.spin.estimates import Susceptibilities

    with threadpool_limits(1):
        vectors = None if q is None else checked_wavevectors(model, q)
        return Susceptibilities(Problem(model, T), measured).record(vectors)


def solve_phase_boundary(model: Model, solver: str, run: Run) -> Record:
    """`neel_temperature` or `curie_temperature`. Monte Carlo saves each estimate to the `run`."""
    from dmft.solvers.phases import find_phase_boundary

    check_can_order(model)
    return find_phase_boundary(model, solver, run)
