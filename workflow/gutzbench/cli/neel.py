"""Compute the Neel temperature of the half-filled band at each U, and print it as a table."""

import argparse
from pathlib import Path

from dmft.api import solve_neel
from gutz.methods import METHODS
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.neel import solve_transition
from gutz.options import build_model
from gutzbench.cli import calculation
from gutzbench.cli.lattice_options import add_lattice_options, lattice_of
from gutzbench.cli.method_options import add_method_options, method_of, solver_of
from gutzbench.config.values import number
from gutzbench.reporting.progress import show_progress

_COLUMNS = ("U", "neel_temperature", "neel_temperature_err", "magnetization_jump", "converged")


def main(words: list[str]) -> None:
    parser = calculation.new_parser("neel", __doc__)
    parser.add_argument("-U", "--U", type=number, nargs="+", required=True, help="the interactions")
    add_lattice_options(parser)
    add_method_options(parser, [name for name, x in METHODS.items() if x.has_transition], "ghost")
    arguments = parser.parse_args(words)

    calculation.check_output(arguments.output)
    lattice = lattice_of(arguments)
    models = [
        build_model(U, 0, lattice, order="antiferromagnet") for U in dict.fromkeys(arguments.U)
    ]
    with calculation.working_on(models[0]) as scratch:
        records = [_transition(arguments, model, scratch) for model in models]
    line = Record(attrs=records[0].attrs).add(delta=0.0)
    for name in filter(records[0].variables.__contains__, _COLUMNS):
        line.add("U", **{name: [record[name] for record in records]})
    calculation.deliver(line.to_dataset(), models[0], arguments.output)


def _transition(arguments: argparse.Namespace, model: Model, scratch: Path) -> Record:
    method, options = method_of(arguments)
    show_progress(f"{method}: seeking T_N at U = {model.U:g}")
    if method == "dmft":
        solver, settings, triqs = solver_of(arguments, model, scratch)
        record = solve_neel(model, solver, settings, triqs)
        record.attrs["method"] = method
        reason = record.attrs.pop("reason")
    else:
        record = solve_transition(model, method, options)
        reason = f"there is no transition above T = {record.attrs['lowest_T']:g}"
    if not record["converged"]:
        calculation.warn(f"T_N at U={model.U:g} is not converged: {reason}")
    return record
