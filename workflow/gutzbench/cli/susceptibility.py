"""Compute the magnetic susceptibility of the paramagnet, and print it as a table."""

import numpy as np
import xarray as xr

from dmft.api import (
    checked_wavevectors,
    measure_susceptibility,
    response_solver,
    susceptibility_record,
)
from dmft.point.run import Run
from dmft.point.settings import SUSCEPTIBILITY_TOLERANCE, checked_tolerance
from gutz.files.text import fault_of
from gutz.methods import METHODS
from gutz.model.arrays import Array
from gutz.model.observables import Record
from gutz.options import typed_wavevector
from gutz.response import with_instability
from gutz.susceptibilities import solve_susceptibility
from gutzbench.cli.calculation import Calculation
from gutzbench.cli.options import Parser
from gutzbench.config.values import number
from gutzbench.reporting.progress import show_progress

_Q = (
    "also at this wave vector, such as 1/2 1/2 0, in reciprocal vectors. Repeat the option for "
    "more. Only DMFT takes entries other than 0 and 1/2"
)
_TOLERANCE = f"the relative error to reach with DMFT (default: {SUSCEPTIBILITY_TOLERANCE})"


def main(words: list[str]) -> None:
    parser = Parser("susceptibility", __doc__)
    parser.add_point(is_curve=True)
    parser.add_argument("-q", "--q", nargs="+", action="append", help=_Q)
    parser.add_argument("--susceptibility-tolerance", type=number, metavar="SHARE", help=_TOLERANCE)
    parser.add_model(has_field=False, has_pattern=False)
    parser.add_method(METHODS, ["tdvp"])
    arguments = parser.parse_args(words)

    with fault_of("--q"):
        q = np.array([*map(typed_wavevector, arguments.q)]) if arguments.q else None
    asked = Calculation(arguments)
    with asked.working():
        show_progress(f"{asked.method}: solving")
        if asked.method == "dmft":
            result = _dmft(asked, q, arguments.susceptibility_tolerance)
        else:
            found = solve_susceptibility(
                asked.model, asked.T, q, asked.method, asked.method_options
            )
            result = with_instability(found, asked.model).to_dataset()
    asked.report(result)


def _dmft(asked: Calculation, q: Array | None, given: float | None) -> xr.Dataset:
    model, (solver, settings, _) = asked.model, asked.solver()
    solver, q = response_solver(solver, model), None if q is None else checked_wavevectors(model, q)
    tolerance = SUSCEPTIBILITY_TOLERANCE if given is None else given
    checked_tolerance(tolerance, "--susceptibility-tolerance")

    def solve(T: float, which: str) -> Record:
        show_progress(f"{which}: measuring the response with {solver}")
        measured = measure_susceptibility(model, T, solver, Run(settings), tolerance, q=q)
        return with_instability(susceptibility_record(model, T, measured, q), model)

    records, attrs = asked.dmft_points(solve)
    points = [each.to_dataset() for each in records]
    curve = xr.concat(points, "T", data_vars="all", coords="minimal", compat="override")
    return curve.assign_attrs(attrs)
