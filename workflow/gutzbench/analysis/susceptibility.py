"""The susceptibilities of every method, as further variables of a run's datasets."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from gutz.files.records import read_record
from gutz.model.observables import Record, add_derived
from gutz.model.pattern import in_words
from gutz.transitions import joint_warning
from gutzbench.analysis.stacking import on_grid
from gutzbench.planning.plan import Plan
from gutzbench.symbols import Scales

_AXES = ("method", "U", "delta", "T")
# Each has an error too.
_VARIABLES = ("susceptibility", "local_susceptibility", "stability")
_AT_EACH_Q = ("susceptibility_q", "stability_q")
_OF_WAVEVECTOR = ("leading_q1", "leading_q2", "leading_q3")


def with_susceptibilities(plan: Plan, *datasets: xr.Dataset) -> list[xr.Dataset]:
    """The datasets with χ added, each at its own methods and temperatures."""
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
    """Over the `axes`, and the run's wave vectors. What a method lacks is NaN."""
    q, way = plan.susceptibilities.wavevectors
    blank = Record().add(**dict.fromkeys(_OF_WAVEVECTOR, np.nan), susceptibility_converged=False)
    for end in ("", "_err"):
        blank.add(**{name + end: np.nan for name in _VARIABLES})
        blank.add("q", **{name + end: np.full(len(q), np.nan) for name in _AT_EACH_Q})
    parts = {tuple(labels[0] for labels in axes.values()): blank}
    for (method, U, delta, *_), own in found.items():
        for row, T in enumerate(np.atleast_1d(own["T"]).tolist()):
            if method in axes["method"] and T in axes["T"]:
                parts[method, U, delta, T] = _at(plan, own, row, blank)
    record = replace(on_grid(parts, axes), attrs=plan.model_attrs)
    chi, error = record["susceptibility"], record["susceptibility_err"]
    # The χ of a gapped method may be 0.
    inverse = 1 / np.where(chi == 0, np.nan, chi)
    record.add(*axes, inverse_susceptibility=inverse, inverse_susceptibility_err=error * inverse**2)
    return add_derived(record.add("q", q1=q[:, 0], q2=q[:, 1], q3=q[:, 2], k=way), plan.model)


def _at(plan: Plan, own: Record, row: int, blank: Record) -> Record:
    """The variables of `blank`, with the values at one T."""
    values = {name: x[row] if "T" in dims else x for name, (dims, x) in own.variables.items()}
    values["susceptibility_converged"] = values["converged"]
    if "stability" not in values:
        # A Gutzwiller method has only the wave vectors with entries 0 or ½.
        halves, places = plan.susceptibilities.wavevectors.halves()
        least = np.argmin(np.nan_to_num(values["stability_q"], nan=np.inf))
        values["stability"] = values["stability_q"][least]
        values |= dict(zip(_OF_WAVEVECTOR, halves[least], strict=True))
        values |= {name: np.append(values[name], np.nan)[places] for name in _AT_EACH_Q}
    return Record(
        {name: (dims, values.get(name, x)) for name, (dims, x) in blank.variables.items()}
    )
