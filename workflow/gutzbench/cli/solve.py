"""Compute one curve or point, and print it as a table."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from dmft.api import checked_dmft_temperature, solve_point
from dmft.point.run import Run
from gutz.methods import METHODS, solve_curve
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record, curve_record
from gutz.model.point import Point
from gutz.options import build_model
from gutzbench.analysis.dmft_curve import dmft_curve
from gutzbench.cli import calculation
from gutzbench.cli.lattice_options import add_lattice_options, lattice_of
from gutzbench.cli.method_options import add_method_options, method_of, solver_of
from gutzbench.cli.model_options import add_model_options, model_options_of
from gutzbench.config import values
from gutzbench.reporting.doubts import doubts
from gutzbench.reporting.progress import iteration_line, show_progress
from gutzbench.reporting.summary import bulleted


def main(words: list[str]) -> None:
    parser = calculation.new_parser("solve", __doc__)
    parser.add_argument("-U", "--U", type=values.number, required=True, help="the interaction")
    calculation.add_point_options(parser, "+")
    add_model_options(parser)
    add_lattice_options(parser)
    add_method_options(parser, list(METHODS), "tdvp")
    arguments = parser.parse_args(words)

    calculation.check_output(arguments.output)
    method, of_method = method_of(arguments)
    lattice, options = lattice_of(arguments), model_options_of(arguments)
    model = build_model(arguments.U, arguments.delta, lattice, **options)
    if arguments.filling is not None:
        delta = calculation.doping_of(arguments, model.orbitals)
        model = build_model(arguments.U, delta, lattice, **options)
    T = calculation.temperatures_of(arguments, model)
    with calculation.working_on(model) as scratch, values.limits_in_ev(bool(arguments.kelvin)):
        if method == "dmft":
            curve = _solve_dmft(arguments, model, T, scratch)
        else:
            show_progress(f"{method}: solving {len(T)} temperature{'s' * (len(T) > 1)}")
            curve = solve_curve(model, T, method, of_method).to_dataset()
    calculation.deliver(curve, model, arguments.output)
    # The lattice's approximation was the first thing to be said.
    for line in bulleted(doubts(curve.assign_attrs(approximation=""))):
        print(line)


def _solve_dmft(
    arguments: argparse.Namespace, model: Model, T: list[float], scratch: Path
) -> xr.Dataset:
    T = [checked_dmft_temperature(model, value) for value in T]
    solver, settings, triqs = solver_of(arguments, model, scratch)
    records: list[Record] = []

    def report(history: Sequence[dict[str, float]], _: str) -> None:
        line = iteration_line(len(history), history[-1], "")
        show_progress(f"point {len(records) + 1} of {len(T)}, {line}")

    show_progress(f"starting the solver {solver}")
    for value in T:
        record = solve_point(model, value, solver, Run(settings, report=report), triqs)
        if (reason := record.attrs.pop("reason")) != "converged":
            calculation.warn(f"{Point(model.U, model.delta, value)} is not converged: {reason}")
        records.append(record)
    curve = dmft_curve(model, T, records)
    del curve["computed"]
    return curve_record(model, T, curve, {"method": "dmft"} | record.attrs).to_dataset()
