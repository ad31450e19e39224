"""The front door to the Gutzwiller methods' susceptibilities.

A method's module has `susceptibility(model, T, with_ligands, **options)`. `model` has no field, and
allows the order that is asked about. The field is that of this order: it acts on the sites, and
on the ligands too if `with_ligands`. The result has these arrays over T, and may have `warnings`
and `attrs` as that of `solve` does:

    susceptibility    the paramagnet's d`magnetization`/dh, which is negative past an instability
    converged
    _moments          each site's d(n↑ − n↓)/dh, as (T, site), if the cell has several
    stability         negative exactly where the paramagnet is unstable. By default it is 1/Tχ
"""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from gutz.lattices import LatticeLike
from gutz.methods import METHODS, checked_method
from gutz.model.arrays import Array
from gutz.model.checks import checked_list
from gutz.model.hamiltonian import Model
from gutz.model.magnetic import with_order
from gutz.model.observables import Record
from gutz.model.point import checked_temperature
from gutz.options import build_model, pop_model_options
from gutz.response import checked_q, leading, orders_at, susceptibility_record, with_instability
from gutz.transitions import joint_warning

if TYPE_CHECKING:
    import xarray as xr

# In band widths. Below this T, rounding swamps a field that is still weak.
_COLDEST = 1e-6


def susceptibility(
    U: float,
    delta: float | None,
    T: float | Iterable[float],
    q: Iterable[float] | Iterable[Iterable[float]] | None = None,
    method: str = "tdvp",
    *,
    lattice: LatticeLike = "bethe",
    **options: Any,
) -> xr.Dataset:
    """The paramagnet's uniform χ = dm/dh at each temperature. The options are those of `solve`.

    A lattice in eV also has `susceptibility_molar`, in emu per mole of sites. `q` is a wave vector
    or a list of them, in units of the reciprocal vectors and with entries 0 or ½. For each,
    `susceptibility_q` is the leading eigenvalue of the sites' χ(q). Where the paramagnet is
    unstable, that and `stability_q` are negative, and the attribute `warning` says so.

    >>> chi = susceptibility(2, 0, [0.5, 0.3], q=[0.5, 0.5, 0], lattice="square")
    >>> chi.susceptibility.values.round(3).tolist()
    [1.426, 2.283]
    >>> chi.susceptibility_q.values.round(3).tolist()
    [[1.658], [2.991]]
    """
    model = build_model(U, delta, lattice, **pop_model_options(options))
    return with_instability(solve_susceptibility(model, T, q, method, options), model).to_dataset()


def solve_susceptibility(
    model: Model, T: float | Iterable[float], q: Any, method: str, options: dict[str, Any]
) -> Record:
    method, q = checked_method(method, options, model), None if q is None else checked_q(q)
    if reason := refusal(model, q, method):
        raise ValueError(reason)
    lowest = max(METHODS[method].lowest_T, _COLDEST * model.width)
    T = checked_list("T", T, lambda value: checked_temperature(value, lowest))
    module = import_module(METHODS[method].module)
    answers: dict[tuple[Any, ...], dict[str, Any]] = {}

    def answer(order: Model, with_ligands: bool = False) -> dict[str, Any]:
        key = order.wavevector, order.spins, with_ligands and bool(model.cell.ligands)
        if key not in answers:
            answers[key] = module.susceptibility(order, T, key[-1], **options)
        return answers[key]

    values = {"susceptibility": answer(with_order(model, "ferromagnet"), True)["susceptibility"]}
    if q is not None:
        columns = [_at_one_q(x := orders_at(model, each), list(map(answer, x)), T) for each in q]
        values["susceptibility_q"], values["stability_q"] = np.stack(columns, axis=-1)
    values["converged"] = np.all([each["converged"] for each in answers.values()], axis=0)
    notes = [
        Record(attrs=each.get("attrs", {}) | {"warning": "\n".join(each.get("warnings", []))})
        for each in answers.values()
    ]
    attrs = {"method": method, **model.attrs, **options, **joint_warning(notes)}
    if used := [each["ghost_orbitals"] for each in answers.values() if "ghost_orbitals" in each]:
        values["ghost_orbitals"], attrs["B"] = np.max(used, axis=0), int(np.max(used))
    return susceptibility_record(model, T, q, values, attrs)


def _at_one_q(orders: list[Model], answers: list[dict[str, Any]], T: Array) -> tuple[Array, Array]:
    """χ(q) and the stability, from the answers to as many patterns of signs as there are sites."""
    # (T, pattern, site)
    moments = np.stack([x.get("_moments", x["susceptibility"][:, None]) for x in answers], axis=1)
    matrices = np.linalg.inv([order.spins for order in orders]) @ moments
    chi = leading((matrices + matrices.mT) / 2)
    own = np.min([x.get("stability", np.inf + 0 * T) for x in answers], axis=0)
    return chi, np.where((own < 0) & (chi > 0), own, 1 / (T * chi))


def refusal(model: Model, q: Array | None, method: str) -> str | None:
    """Why the method has no χ of this model at these wave vectors, or None if it has."""
    if model.is_polarised:
        return "the susceptibility is that of the paramagnet, so give neither a field nor an order"
    if not hasattr(import_module(METHODS[method].module), "susceptibility"):
        return f"method {method!r} has no susceptibility"
    orders = [with_order(model, "ferromagnet")]
    try:
        orders += [order for each in ([] if q is None else q) for order in orders_at(model, each)]
    except ValueError as error:
        return str(error)
    reasons = (METHODS[method].scope.refusal(f"method {method!r}", order) for order in orders)
    return next(filter(None, reasons), None)
