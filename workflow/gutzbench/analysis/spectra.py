"""The spectra of every method of a run at one temperature, and A(k, ω) along its path."""

import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dmft.spectra import ERROR_BAND, continue_point
from gutz.files.records import read_if_whole, read_record
from gutz.methods.poles import Poles
from gutz.model.arrays import Array
from gutz.model.cell import SPINS
from gutz.model.observables import Record, add_orbital_axis, add_spin_axis
from gutz.model.point import Point
from gutz.model.spectrum import Dressed
from gutz.spectra import quasiparticles
from gutzbench.analysis.provenance import provenance
from gutzbench.analysis.stacking import on_grid
from gutzbench.planning.plan import Plan
from gutzbench.store.datasets import with_kelvin
from gutzbench.store.series import checkpoint_path
from gutzbench.symbols import Scales, method_name

_FREQUENCIES, _DENSE = 500, 0.4  # they are evenly spaced within this many band widths of μ
_K_POINTS = 181
_BEYOND_THE_BANDS = 0.1  # of their span, in A(k, ω)

Key = tuple[str, float, float]  # the method, U and δ


class _Solved(NamedTuple):
    dressed: Dressed
    poles: Poles | None  # of a Gutzwiller method
    extent: tuple[float, float]


def spectra(plan: Plan, U: Sequence[float], delta: Sequence[float], T: float) -> xr.Dataset:
    axes: dict[str, Any] = {"method": [*plan.config.methods, *plan.series], "U": U, "delta": delta}
    keys: list[Any] = list(product(*axes.values()))
    solved = {key: one for key in keys if (one := _solved(plan, T, key))}
    omega = _frequencies([one.extent for one in solved.values()], plan.model.width)

    has_spins = any(plan.model_at(0, x).lists_spins for x in delta)
    parts = {key: _local(one.dressed, omega, has_spins) for key, one in solved.items()}
    record = on_grid(parts, axes).add("omega", omega=omega)
    record.attrs = provenance(plan, {}) | {"error_band": ERROR_BAND}
    if widths := [x.attrs["smoothing"] for x in parts.values() if "smoothing" in x.attrs]:
        record.attrs["smoothing"] = max(widths)
    if plan.model.lists_orbitals:
        add_orbital_axis(record, plan.model.cell)
    if has_spins:
        add_spin_axis(record)
    if plan.k_path:
        _add_path(record, plan, axes, solved)
    record.attrs["remarks"] = json.dumps(_remarks(plan, solved))
    return with_kelvin(record.add(T=T).to_dataset())


def _solved(plan: Plan, T: float, key: Key) -> _Solved | None:
    """None for a DMFT point that a partial run lacks."""
    (method, U, delta), poles = key, None
    model = plan.model_at(U, delta)
    if method not in plan.series:
        task = plan.curve_task(*key)
        states = read_if_whole(checkpoint_path(task.path))
        if states and states.attrs.pop("recipe") != task.recipe:
            states = None  # of an earlier config
        dressed, poles = quasiparticles(model, T, method, task.options, states)
    elif (path := plan.series[method].path(Point(U, delta, T))).exists() or not plan.config.partial:
        dressed = continue_point(model, T, read_record(path), read_if_whole(checkpoint_path(path)))
    else:
        return None
    return _Solved(dressed, poles, dressed.extent())


def _local(dressed: Dressed, omega: Array, has_spins: bool) -> Record:
    """A(ω) and its error. If any δ of the run has two spins, then all get both."""
    own = other = dressed.record(omega)
    if has_spins and dressed.model.has_mirrored_spins:
        other = dressed.record(-omega)  # The minority spin's is the mirror image of the majority's.
    part = Record(attrs=own.attrs).add(converged=own["converged"], computed=True)
    dims, like = own.variables["spectral_function"]
    for name in ("spectral_function", "spectral_function_err"):
        both = np.array([x.get(name, np.nan * like) for x in (own, other)], np.float32)
        if has_spins and "spin" not in dims:
            part.add("spin", *dims, **{name: both})
        else:
            part.add(*dims, **{name: both[0]})
    return part


def _frequencies(extents: list[tuple[float, float]], width: float) -> Array:
    scale = _DENSE * width
    low, high = np.arcsinh(np.array([np.min(extents), np.max(extents)]) / scale)
    step = (high - low) / _FREQUENCIES
    return scale * np.sinh(step * np.arange(np.floor(low / step), np.ceil(high / step) + 1))


def _add_path(record: Record, plan: Plan, axes: dict[str, Any], solved: dict[Key, _Solved]) -> None:
    assert plan.k_path
    points, way, corners = plan.k_path.sampled(_K_POINTS)
    hopping, levels, _ = plan.model.lattice.paramagnet.along(points)
    bands = np.linalg.eigvalsh(hopping + np.diag(levels))
    fillings = [plan.model_at(0, delta).filling for delta in axes["delta"]]
    free = np.array([bands - plan.model.lattice.free_fermi_level(n) for n in fillings])
    margin = _BEYOND_THE_BANDS * max(np.ptp(free), plan.model.width)
    # The window holds the spectra of the sites, with their Hubbard bands, and the ligands' bands.
    ranges = [tuple(record["omega"][[0, -1]]), (free.min() - margin, free.max() + margin)]
    omega = _frequencies(ranges, plan.model.width)

    # Where a translation exchanges the spins, both have the same bands.
    spins = SPINS if plan.model.lists_spins and not any(plan.model.wavevector) else 1
    shape = [len(axis) for axis in axes.values()]
    cells = [plan.model.lattice.along(points, spin) for spin in range(spins)]
    weight = np.full((spins, *shape[1:], len(points), len(omega)), np.nan, np.float32)
    most = len(cells[0].rows) * max(x.poles.weights.shape[1] for x in solved.values() if x.poles)
    quasi = np.full((2, spins, *shape, len(points), most), np.nan, np.float32)
    for (key, (dressed, poles, _)), spin in product(solved.items(), range(spins)):
        index = tuple(list(axis).index(x) for axis, x in zip(axes.values(), key, strict=True))
        if key[0] == "dmft":
            weight[spin, *index[1:]] = dressed.along(points, omega, np.gradient(omega), spin)
        elif poles:
            own = np.array(poles.bands(cells[spin]))
            quasi[:, spin, *index, :, : own.shape[-1]] = own
    first, kept = (("spin",), slice(None)) if spins > 1 else ((), 0)
    record.add("k", k=way).add("path_omega", path_omega=omega)
    record.add(*first, "U", "delta", "k", "path_omega", path_spectral_function=weight[kept])
    record.add("delta", "k", "band", free_band=free.astype(np.float32))
    energies, residues = quasi[:, kept]
    record.add(
        *first, *axes, "k", "branch", quasiparticle_band=energies, quasiparticle_residue=residues
    )
    record.attrs["k_corners"] = json.dumps(corners)


def _remarks(plan: Plan, solved: dict[Key, _Solved]) -> list[tuple[float, str]]:
    """Each warning once for each δ, with the method and the values of U that it concerns."""
    where: dict[tuple[float, str, str], list[float]] = defaultdict(list)
    for (method, U, delta), one in solved.items():
        for line in one.dressed.attrs.get("warning", "").splitlines():
            where[delta, method, line].append(U)
    scales = Scales(plan.model_attrs)
    return [
        (delta, f"{method_name(method)} at {scales.phrase('U', U)}: {line}")
        for (delta, method, line), U in where.items()
    ]
