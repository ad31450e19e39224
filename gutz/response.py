"""What the susceptibilities of the Gutzwiller methods and of DMFT have in common.

χ_ss′(q) is the moment of site s, over a field on the sites s′ with the wave vector q.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gutz.model.arrays import Array
from gutz.model.checks import finite_number, is_list
from gutz.model.hamiltonian import ANTIFERROMAGNET, FERROMAGNET, Model
from gutz.model.magnetic import with_order
from gutz.model.observables import Record, add_derived
from gutz.model.pattern import ZERO, Wavevector, in_words
from gutz.model.wavevectors import is_uniform, require_wavevector, wavevectors

RESOLVED = 2  # errors. Two stabilities that differ by less count as equal


def checked_q(q: Any) -> Array:
    """One wave vector or a list of them, as (q, 3)."""
    rows = list(q) if is_list(q) else []
    rows = [list(x) if is_list(x) else [] for x in (rows if any(map(is_list, rows)) else [rows])]
    if any(len(row) != 3 for row in rows):
        raise ValueError(f"q must be a wave vector of three numbers, or a list of them, not {q!r}")
    return np.array([[finite_number("each entry of q", x) for x in row] for row in rows])


def leading(matrices: Array) -> Array:
    """Of each Hermitian χ_ss′, the eigenvalue with the lowest inverse.

    That is the largest one, until it diverges at an instability and comes back negative.
    """
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    values = np.linalg.eigvalsh(np.where(is_finite[..., None, None], matrices, 0))
    negative = np.where(values < 0, values, -np.inf).max(axis=-1)
    return np.where(is_finite, np.where(negative > -np.inf, negative, values[..., -1]), np.nan)


def orders_at(model: Model, q: Array | Wavevector) -> list[Model]:
    """The model with as many orders of this wave vector as it has sites, whose signs span them all.

    Hadamard's patterns are taken where they exist, as they keep equivalent sites so most often.
    """
    from scipy.linalg import hadamard  # planning a run needs no SciPy

    if not np.isin(np.mod(q, 1), (0, 0.5)).all():
        raise ValueError(
            f"the Gutzwiller methods need each entry of q to be 0 or 1/2, not "
            f"{in_words(tuple(q))}; DMFT takes any q"
        )
    own, sites = tuple(np.mod(q, 1).tolist()), len(model.cell.sites)
    require_wavevector(model.lattice.paramagnet, own)
    own = ZERO if is_uniform(model.lattice.paramagnet, own) else own
    signs = hadamard(sites) if sites.bit_count() == 1 else 1 - 2 * np.diag(np.arange(sites) > 0)
    return [
        with_order(model, ANTIFERROMAGNET if any(own) or -1 in spins else FERROMAGNET, own, spins)
        for spins in map(tuple, signs.tolist())
    ]


def rivals(model: Model) -> list[Model]:
    """The other orders that the lattice has. One half-filled bipartite band has no better one."""
    if model.has_mirrored_spins:
        return []
    every = (x for q in wavevectors(model.lattice.paramagnet) for x in orders_at(model, q))
    return [x for x in every if (x.wavevector, x.spins) != (model.wavevector, model.spins)]


def outdone(rival: Model, T: float) -> str:
    """The clause that names a `rival`, which is preferred to the order that was asked for."""
    name = f"the {rival.order}"
    if rival.order == ANTIFERROMAGNET:
        name += f" with the wavevector {in_words(rival.wavevector)}"
        name += f" and the spins {list(rival.spins)}" if len(rival.spins) > 1 else ""
    return f"it is not the leading order, as {name} wins at T = {T:.3g} {rival.bands[0].symbol}"


def susceptibility_record(
    model: Model, T: Any, q: Array | None, values: Mapping[str, Any], attrs: dict[str, Any]
) -> Record:
    """T is a number or an array. `values` have its shape, and may then have an axis for q."""
    dims = ("T",)[: np.ndim(T)]
    record = Record(attrs=dict(attrs)).add(U=model.U, delta=model.delta).add(*dims, T=T)
    for name, column in values.items():
        record.add(*(*dims, "q")[: np.ndim(column)], **{name: column})
    add_derived(record, model)
    if q is not None:
        record.add("q", q1=q[:, 0], q2=q[:, 1], q3=q[:, 2])
    return record


def with_instability(record: Record, model: Model) -> Record:
    """Warn of the warmest T at which the paramagnet is unstable, or may be so within its error.

    A run has no need of this, as it tells that once for all its points, from the same variables.
    """
    T, (vectors, stability, margin) = np.atleast_1d(record["T"]), _stabilities(record)
    if not (may_order := (stability < margin).any(axis=1)).any():
        return record
    warmest = np.where(may_order, T, -np.inf).argmax()
    stability, margin = stability[warmest], margin[warmest]
    least = np.where(stability < margin, stability, np.inf).argmin()
    verb = "is unstable" if stability[least] < -margin[least] else "may be unstable, within errors,"
    line = (
        f"The paramagnet of {record.attrs.get('method', 'DMFT')} at U = {model.U:g}, delta = "
        f"{model.delta:g} {verb} at T = {T[warmest]:.3g} {model.bands[0].symbol}, against "
        f"order at q = {in_words(tuple(vectors[least]))}."
    )
    if least == 0 and (spins := record.attrs.get("leading_spins")):
        line += f" The sites' moments have the signs {spins}."
    record.attrs["warning"] = f"{record.attrs.get('warning', '')}\n{line}".strip()
    return record


def _stabilities(record: Record) -> tuple[Array, Array, Array]:
    """The wave vectors that it knows, and their stability and its margin of error as (T, q).

    The first is the least stable one of DMFT's search. A Gutzwiller method has 0 in its place, and
    there knows only the sign of χ.
    """
    count = record["T"].size
    vectors = np.array([[record.get(f"leading_q{axis}", 0.0) for axis in "123"]])
    first = record.get("stability", np.where(record["susceptibility"] < 0, -1e-300, 1))
    stability = np.reshape(first, (count, 1))
    errors = np.full((count, 1), record.get("stability_err", 0.0))
    if "stability_q" in record.variables:
        at_q = record["stability_q"].reshape(count, -1)
        vectors = np.vstack([vectors, np.transpose([record[f"q{axis}"] for axis in "123"])])
        stability = np.hstack([stability, at_q])
        errors = np.hstack([errors, np.full(at_q.shape, record.get("stability_q_err", 0.0))])
    return vectors, stability, RESOLVED * errors
