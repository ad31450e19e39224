"""Write the output of a DMFT job, from the stored points."""

from pathlib import Path

import numpy as np

from dmft.api import susceptibility_record
from gutz.files.records import read_record, write_record
from gutz.model.observables import Record, curve_record
from gutz.transitions import joint_warning
from gutzbench.analysis.dmft_curve import dmft_curve
from gutzbench.planning.cost import typical_point
from gutzbench.planning.plan import Plan
from gutzbench.store.collections import Collection, DmftCurve, DmftSusceptibility


def run(plan_file: Path, output: Collection) -> None:
    made_from = output.made_from()
    stored = {task.path: read_record(task.path) for task in output.wanted}
    records = [stored.get(task.path) for task in output.tasks]
    if isinstance(output, DmftCurve):
        record = _curve(Plan.read(plan_file), output, records)
    else:
        (record,) = stored.values()
    if isinstance(output, DmftSusceptibility):
        plan = Plan.read(plan_file)
        point = typical_point(plan, output.tasks[0])
        model = plan.paramagnet.model_at(point.U, point.delta)
        record = susceptibility_record(model, point.T, record, np.array(output.q))
    record.attrs["made_from"] = made_from
    write_record(output.path, record, labelled=True, durable=False)


def _curve(plan: Plan, output: DmftCurve, records: list[Record | None]) -> Record:
    model, count = plan.model_at(output.U, output.delta), len(output.T)
    curve = dmft_curve(model, output.T, records[:count], output.entropy, *records[count:])
    points = [record for record in records[:count] if record]
    attrs = model.attrs | joint_warning([x for x in points if "warning" in x.attrs])
    attrs["solver"] = output.tasks[0].series.solver
    for point in points:
        if version := point.attrs.get("triqs_cthyb_version"):
            attrs["triqs_cthyb_version"] = version
    rising = np.argsort(output.T)
    columns = {name: column[rising] for name, column in curve.items()}
    return curve_record(model, np.array(output.T)[rising], columns, attrs)
