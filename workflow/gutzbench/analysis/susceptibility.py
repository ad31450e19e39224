"""The susceptibilities of every method, as further variables of a run's datasets."""

import json
from itertools import product

import numpy as np
import xarray as xr

from gutz.files.records import read_record
from gutz.model.arrays import Array
from gutz.model.observables import Record, add_derived
from gutz.model.pattern import in_words
from gutz.transitions import joint_warning
from gutzbench.planning.plan import Plan
from gutzbench.symbols import Scales

_AXES = ("method", "U", "delta", "T")
# Each has an error too.
_VARIABLES = ("susceptibility", "local_susceptibility", "stability")
_AT_EACH_Q = ("susceptibility_q", "stability_q")
_OF_WAVEVECTOR = ("leading_q1", "leading_q2", "leading_q3")


def with_susceptibilities(plan: Plan, *datasets: xr.Dataset) -> list[xr.Dataset]:
    """Each at its own methods and temperatures."""
    found = {key: read_record(output.path) for key, output in plan.susceptibilities.outputs.items()}
    notes, extended = [*found.values(), Record(attrs={"remark": _signs(plan, found)})], []
    for data in datasets:
        record = _gathered(plan, {axis: data[axis].values.tolist() for axis in _AXES}, found)
        attrs = joint_warning([Record(attrs=data.attrs), *notes])
        if plan.k_path:
            attrs["k_corners"] = json.dumps(plan.k_path.sampled(2)[2])
        extended.append(data.assign(record.to_dataset()).assign_attrs(attrs))
    return extended


def _signs(plan: Plan, found: dict[tuple, Record]) -> str:
    """A line for each pattern of the sites' moments against which DMFT's paramagnet is unstable."""
    lines: dict[tuple, str] = {}
    told = (x for x in found.values() if "leading_spins" in x.attrs and x["stability"] < 0)
    for record in sorted(told, key=lambda each: -each["T"]):
        q, signs = tuple(float(record[x]) for x in _OF_WAVEVECTOR), record.attrs["leading_spins"]
        place = ", ".join(Scales(plan.model_attrs).phrase(x, float(record[x])) for x in _AXES[1:])
        line = f"DMFT's instability at q = {in_words(q)} has the spins [{signs.replace(' ', ', ')}]"
        lines.setdefault((q, signs), f"{line}, first at {place}.")
    return "\n".join(lines.values())


def _gathered(plan: Plan, axes: dict[str, list], found: dict[tuple, Record]) -> Record:
    """What a method lacks is NaN."""
    q, way = plan.susceptibilities.wavevectors
    record, shape = Record(attrs=plan.model_attrs), [len(axis) for axis in axes.values()]
    for name in (*_VARIABLES, *(f"{x}_err" for x in _VARIABLES), *_OF_WAVEVECTOR):
        record.add(*axes, **{name: np.full(shape, np.nan)})
    for name, end in product(_AT_EACH_Q, ("", "_err")):
        record.add(*axes, "q", **{name + end: np.full([*shape, len(q)], np.nan)})
    record.add(*axes, susceptibility_converged=np.full(shape, False))
    for (method, U, delta, *_), own in found.items():
        if method not in axes["method"]:
            continue
        for row, T in enumerate(np.atleast_1d(own["T"]).tolist()):
            if T in axes["T"]:
                place = [axes[x].index(y) for x, y in zip(axes, (method, U, delta, T), strict=True)]
                for name, value in _at(plan, own, row).items():
                    record[name][*place] = value
    chi, error = record["susceptibility"], record["susceptibility_err"]
    # The χ of a gapped method may be 0.
    inverse = 1 / np.where(chi == 0, np.nan, chi)
    record.add(*axes, inverse_susceptibility=inverse, inverse_susceptibility_err=error * inverse**2)
    return add_derived(record.add("q", q1=q[:, 0], q2=q[:, 1], q3=q[:, 2], k=way), plan.model)


def _at(plan: Plan, own: Record, row: int) -> dict[str, Array]:
    """The values at one T, with the run's wave vectors."""
    values = {name: x[row] if "T" in dims else x for name, (dims, x) in own.variables.items()}
    if "stability" not in values:
        # A Gutzwiller method has only the wave vectors with entries 0 or ½.
        halves, places = plan.susceptibilities.wavevectors.halves()
        least = np.argmin(np.nan_to_num(values["stability_q"], nan=np.inf))
        values["stability"] = values["stability_q"][least]
        values |= dict(zip(_OF_WAVEVECTOR, halves[least], strict=True))
        for name in _AT_EACH_Q:
            values[name] = np.append(values[name], np.nan)[places]
    kept = (*_VARIABLES, *_AT_EACH_Q, *_OF_WAVEVECTOR)
    chosen = {name: x for name, x in values.items() if name.removesuffix("_err") in kept}
    return chosen | {"susceptibility_converged": values["converged"]}
