"""The table of Gutzwiller methods, and the public functions that call them."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gutz.lattices import LatticeLike
from gutz.model.arrays import Array
from gutz.model.checks import checked_list, checked_name
from gutz.model.hamiltonian import MAX_ORBITALS, Model
from gutz.model.limits import unphysical
from gutz.model.observables import Record, curve_record
from gutz.model.point import checked_temperature
from gutz.model.scope import Scope
from gutz.options import build_model, pop_model_options

if TYPE_CHECKING:
    import xarray as xr

_MEANS = ("double_occupancy", "quasiparticle_weight")  # over the orbitals


class Method(NamedTuple):
    """`module` has `solve(model, T, **options)`, which returns arrays over T.

    Among them, `warnings` may list sentences for the result's attribute `warning`, and `attrs` may
    hold further attributes. No result shows the names that start with an underscore.

    If `has_transition`, it also has `transition(model, coldest, **options)`, which returns the
    transition temperature of the model's order, and the jump of m there.

    It may have `susceptibility(model, T, with_ligands, **options)`: see `gutz.susceptibilities`.
    """

    module: str
    lowest_T: float = 0.0
    options: tuple[str, ...] = ()
    scope: Scope = Scope()
    has_transition: bool = False


_EVERY_MODEL = Scope(MAX_ORBITALS, crystals=True)
METHODS = {
    "tdvp": Method("gutz.methods.tdvp", scope=_EVERY_MODEL),
    "bound": Method("gutz.methods.bound", scope=_EVERY_MODEL, has_transition=True),
    "ghost": Method(
        "gutz.methods.ghost",
        lowest_T=1e-3,
        options=("B",),
        scope=Scope(crystals=True),
        has_transition=True,
    ),
}


def solve(
    U: float,
    delta: float | None,
    T: float | Iterable[float],
    *,
    method: str = "tdvp",
    lattice: LatticeLike = "bethe",
    **options: Any,
) -> xr.Dataset:
    """Solve the Hubbard model at each temperature, in the order given.

    `method` is "tdvp", "bound" or "ghost". `ghost` takes the option `B`, its number of auxiliary
    orbitals. Without it, it takes 3, or 5 where three are too few. `lattice` is "bethe", "square",
    "cubic", "hypercubic", a file, or a mapping with `file`.

    The model's options are `orbitals` (1 to 5), `J`, `interaction` ("kanamori", "density" or
    "slater-density"), the lists `levels` and `widths`, and `double_counting` ("fll", "held",
    "amf", a number, or one for each site). For one atom, the filling is `orbitals` × (1 + `delta`).
    For a cell, see docs/materials.md.
    With a `field`, or the `order` "ferromagnet" or "antiferromagnet", the result is the stable
    phase, and has a `magnetization`. docs/magnetism.md explains `wavevector` and `spins`.

    >>> solve(2, 0, [1, 0.1]).double_occupancy.values.round(4).tolist()
    [0.1416, 0.0473]
    >>> curve = solve(1.2, 0, 0.1, orbitals=2, J=0.3, interaction="density", widths=[1, 0.5])
    >>> round(curve.local_moment.item(), 4)
    2.5649
    """
    model = build_model(U, delta, lattice, **pop_model_options(options))
    return solve_curve(model, T, method, options).to_dataset()


def ground_state(
    U: float, delta: float | None, *, lattice: LatticeLike = "bethe", **model: Any
) -> xr.Dataset:
    """The ordinary zero-temperature Gutzwiller solution, which `tdvp` need not flow to.

    >>> round(float(ground_state(2, 0).quasiparticle_weight), 4)
    0.653
    """
    hamiltonian = build_model(U, delta, lattice, **pop_model_options(model))
    states = solve_states(
        hamiltonian, np.zeros(1), checked_method("bound", model, hamiltonian), {}, False
    )
    state = curve_of(hamiltonian, states).to_dataset().isel(T=0)
    names = ["double_occupancy", "energy", "kinetic_energy", "quasiparticle_weight", "filling"]
    names += [str(x) for x in state if str(x).startswith(("correlation_energy", "sommerfeld"))]
    if "orbital" in state.dims:
        names += ["local_moment", *(str(name) for name in state if "orbital" in state[name].dims)]
    if "orbital" in state.dims or not state.converged:
        names += ["converged"]
    if "magnetization" in state:
        names += ["magnetization"]
    return state[names].assign_attrs(method="ground state")


def solve_curve(
    model: Model,
    T: float | Iterable[float],
    method: str,
    options: dict[str, Any],
) -> Record:
    method = checked_method(method, options, model)
    entry = METHODS[method]
    temperatures = checked_list("T", T, lambda value: checked_temperature(value, entry.lowest_T))
    return curve_of(model, solve_states(model, temperatures, method, options))


def solve_states(
    model: Model, T: Array, method: str, options: dict[str, Any], with_heat: bool = True
) -> Record:
    """The arrays that the method itself returns, over T, with the attributes of its result.

    A fixed k mesh is judged by E and the fillings. `with_heat` adds S and C, which need more
    points.
    """
    values = import_module(METHODS[method].module).solve(model, T, **options)
    attrs = {"method": method, **model.attrs, **options, **values.pop("attrs", {})}
    warnings = list(values.pop("warnings", []))
    if "_mesh_excess" in values:
        is_coarse = values.pop("_mesh_excess")[:, : 1 + with_heat].max(axis=1) > 1
        values["converged"] &= ~is_coarse
        if is_coarse.any():
            warnings.append(model.unresolved(method, T[is_coarse].max()))
    if warning := "\n".join(warnings):
        attrs["warning"] = warning
    states = Record(attrs=attrs).add("T", T=T)
    for name, column in values.items():
        states.add(*("T", f"of_{name}", f"within_{name}")[: column.ndim], **{name: column})
    return states


def curve_of(model: Model, states: Record) -> Record:
    shown = {name: states[name] for name in states.variables if not name.startswith("_")}
    T = shown.pop("T")
    return curve_record(model, T, _completed(shown, model, T), dict(states.attrs))


def _completed(values: dict[str, Array], model: Model, T: Array) -> dict[str, Array]:
    """Add what follows from a method's own values in the same way for every method."""
    cell, n = model.cell, model.filling
    values["filling"] = np.full(len(T), n)
    # A method that cannot order stays in the paramagnet.
    magnetization = values.pop("magnetization", np.zeros(len(T)))
    if model.is_polarised:
        values["magnetization"] = magnetization
    if "orbital_filling" not in values:
        d = values["double_occupancy"]
        values |= {name: column[:, None] for name, column in values.items() if name == "beta_star"}
        values |= {f"orbital_{name}": values[name][:, None] for name in ("filling", *_MEANS)}
        values |= {"interaction_energy": model.U * d, "local_moment": n - 2 * d}
    values = {name: values[f"orbital_{name}"] @ cell.mean_weights for name in _MEANS} | values
    # The mean of a lattice's density of states counts as kinetic energy, and `levels` do not.
    fillings = values["orbital_filling"] * cell.shares
    means = fillings @ model.lattice_means + (n - fillings.sum(axis=1)) * model.lattice.ligand_level
    values["kinetic_energy"] = values["kinetic_energy"] + means
    local_energy = values.pop("interaction_energy")
    local_energy = local_energy + fillings @ np.subtract(model.levels, model.lattice_means)
    values["energy"] = values["kinetic_energy"] + local_energy - model.field * magnetization
    values["free_energy"] = values["energy"] - T * values["entropy"]
    if "chemical_potential" in values:
        values["chemical_potential"] = values["chemical_potential"] + model.levels[0]
    if not model.lists_orbitals:
        values = {
            name: x for name, x in values.items() if not name.startswith(("orbital", "local"))
        }
    values["unphysical"] = unphysical(values, model.delta, cell)
    orbitals = cell.copy_of if model.lists_orbitals else 0
    return {name: x[:, orbitals] if x.ndim > 1 else x for name, x in values.items()}


def checked_method(name: str, options: dict[str, Any], model: Model) -> str:
    """The method's own spelling, if it takes these options and can do the model."""
    method = checked_name("method", name, METHODS)
    if unknown := options.keys() - METHODS[method].options:
        raise ValueError(f"method {method!r} takes no option {min(unknown)!r}")
    METHODS[method].scope.check(f"method {method!r}", model)
    return method
