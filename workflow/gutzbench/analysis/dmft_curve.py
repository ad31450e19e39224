"""DMFT points at one U and δ, joined into a curve over T."""

from collections.abc import Sequence

import numpy as np

from dmft.entropy.branches import below_jump
from dmft.entropy.integral import integrate_energy
from dmft.point.sommerfeld import with_sommerfeld
from gutz.model.arrays import Array
from gutz.model.hamiltonian import Model
from gutz.model.limits import unphysical
from gutz.model.observables import COORDINATES, Record
from gutzbench.symbols import critical_temperature

Curve = dict[str, Array]  # variables over T, or over (T, orbital)


def dmft_curve(
    model: Model,
    T: Sequence[float],
    records: Sequence[Record | None],
    entropy: bool = True,
    transition: Record | None = None,
) -> Curve:
    """These points' values of the site and of each orbital, and with `entropy` E's integral."""
    curve = {name: np.zeros(len(T), dtype=bool) for name in ("computed", "converged")}
    curve |= {
        name: np.full(len(T), np.nan) for name in ("energy", "energy_err", "quasiparticle_weight")
    }
    for index, record in enumerate(records):
        curve["computed"][index] = record is not None
        variables = with_sommerfeld(model, record).variables if record else {}
        for name, (dims, value) in variables.items():
            if dims in ((), ("orbital",)) and name not in (*COORDINATES, "orbital", "first_order"):
                curve.setdefault(name, np.full((len(T), *value.shape), np.nan))[index] = value
    if entropy:
        converged, temperatures = curve["converged"], np.array(T)
        Z = curve.get("orbital_quasiparticle_weight", curve["quasiparticle_weight"])
        midway = np.array([_midway(each) if each else np.nan * Z[0] for each in records])
        is_ordered = model.may_order & (curve.get("magnetization", 0) > 0)
        Z = np.where(converged & ~is_ordered, Z.T, np.nan).T
        curve["below_jump"] = below_jump(model, temperatures, Z, midway)
        if any(x.get("first_order", False) for x in (*records, transition) if x):
            # The integral would miss the step of F at which the order sets in.
            curve["below_jump"] |= temperatures <= temperatures.max(where=is_ordered, initial=0)
        trusted = np.where(converged & ~curve["below_jump"], curve["energy"], np.nan)
        name = critical_temperature(model.attrs)
        found = transition_values(transition, name, f"{name}_err")
        integral = integrate_energy(
            model,
            temperatures,
            trusted,
            curve["energy_err"],
            magnetization=np.where(converged, curve.get("magnetization", np.nan), np.nan),
            critical_temperature=found.get(name, np.nan),
            critical_temperature_err=found.get(f"{name}_err", 0.0),
        )
        curve = integral | curve  # A solver's own entropy beats the integral.
    outside = unphysical(curve, model.delta, model.cell)
    return curve | {"unphysical": outside & curve["computed"]}


def _midway(record: Record) -> Array:
    """G(β/2) of each orbital, as the mean over its spins."""
    midway = record["green_function"][..., len(record["tau"]) // 2]
    return midway.mean(axis=0) if "spin" in record.variables else midway


def transition_values(transition: Record | None, *names: str) -> dict[str, float]:
    """Nothing, if the search is missing or did not converge."""
    if transition is None or not transition["converged"]:
        return {}
    return {name: float(transition[name]) for name in names if name in transition.variables}
