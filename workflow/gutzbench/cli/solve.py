"""Compute one curve or point, and print it as a table."""

import argparse
import os
import re
import shutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from dmft.api import checked_dmft_temperature, choose_solver, solve_point
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.solvers import SOLVERS
from dmft.solvers.cthyb.installation import Installation
from gutz.lattices import find_band
from gutz.methods import METHODS, solve_curve
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.model.point import Point, checked_name
from gutz.options import build_model
from gutzbench.analysis.merge import dmft_curve
from gutzbench.cli import INTERRUPTED
from gutzbench.cli.lattice_options import add_lattice_options, lattice_of
from gutzbench.cli.model_options import add_model_options, model_options_of
from gutzbench.config import values
from gutzbench.reporting.curve_table import curve_as_csv, printed_curve
from gutzbench.reporting.doubts import doubts
from gutzbench.reporting.progress import iteration_line, show_progress
from gutzbench.reporting.summary import bulleted
from gutzbench.store.datasets import write_dataset
from gutzbench.store.records import write_atomically

_SETTINGS = ("tolerance", "seed", "start", "max_iterations")
_TRIQS = ("triqs_python", "triqs_ranks", "triqs_launcher")


def main(words: list[str]) -> None:
    arguments = _parser().parse_args(words)
    output = arguments.output
    if output and output.suffix.lower() not in (".csv", ".nc"):
        raise ValueError(f"{output}: the output must end in .csv or .nc")
    if output and (output.is_dir() or not os.access(output.parent, os.W_OK)):
        raise ValueError(f"{output}: cannot write a file there")
    lattice, options = lattice_of(arguments), model_options_of(arguments)
    model, band = build_model(arguments.U, arguments.delta, lattice, **options), find_band(lattice)
    if arguments.filling is not None:
        delta = values.doping_of(arguments.filling, model.orbitals)
        model = build_model(arguments.U, delta, lattice, **options)
    for warning in band.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with TemporaryDirectory(prefix="gutzbench-") as scratch:

        def stop(*_: object) -> None:
            # An exception raised while Numba compiles is printed and then ignored.
            shutil.rmtree(scratch, ignore_errors=True)
            os.write(2, b"\ninterrupted\n")
            os._exit(INTERRUPTED)

        usual = signal.signal(signal.SIGINT, stop)
        try:
            curve = _solve(arguments, model, Path(scratch))
        finally:
            signal.signal(signal.SIGINT, usual)
            show_progress("")

    print(f"Lattice {band.description}")
    print(printed_curve(curve), end="")
    for line in bulleted(doubts(curve)):
        print(line)
    if output and output.suffix.lower() == ".nc":
        write_dataset(output, curve)
    elif output:
        write_atomically(output, curve_as_csv(curve))


def _parser() -> argparse.ArgumentParser:
    def number(text: str) -> float:
        return values.number(text)

    parser = argparse.ArgumentParser(prog="gutzbench solve", description=__doc__)
    # Otherwise -1e-3 is taken for an option.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    add = parser.add_argument
    add("-U", "--U", type=number, required=True, help="the interaction")
    doping = parser.add_mutually_exclusive_group()
    doping.add_argument(
        "--delta", type=number, default=0.0, help="the doping of each orbital (default: 0)"
    )
    doping.add_argument("--filling", type=number, help="or the electrons per site")
    heat = parser.add_mutually_exclusive_group(required=True)
    heat.add_argument("-T", "--T", type=number, nargs="+", help="one or more temperatures")
    heat.add_argument("--beta", type=number, nargs="+", help="or their inverses")
    add("--method", help=f"{', '.join(METHODS)} or dmft (default: tdvp; dmft with --solver)")
    add("--B", type=int, help="the orbitals of ghost: 1, 3 or 5")
    add("-o", "--output", type=Path, help="also write this .csv or .nc file")
    add_model_options(parser, number)
    add_lattice_options(parser)
    add = parser.add_argument_group("DMFT", "as under `dmft` in the config").add_argument
    add("--solver", help=f"{', '.join(SOLVERS)} or auto (default: segment)")
    add("--tolerance", type=number)
    add("--seed", type=int)
    add("--start", help="metal or insulator")
    add("--max-iterations", type=int)
    add("--triqs-python")
    add("--triqs-ranks", type=int)
    add("--triqs-launcher")
    return parser


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    chosen = {name.removeprefix("triqs_"): getattr(arguments, name) for name in names}
    return {name: value for name, value in chosen.items() if value is not None}


def _solve(arguments: argparse.Namespace, model: Model, scratch: Path) -> xr.Dataset:
    T = list(dict.fromkeys(arguments.T or map(values.temperature_of, arguments.beta)))
    method = arguments.method or ("dmft" if arguments.solver else "tdvp")
    method = checked_name("method", method, (*METHODS, "dmft"))
    foreign = ("B",) if method == "dmft" else ("solver", *_SETTINGS, *_TRIQS)
    for name in foreign:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to the method {method}")
    if method == "dmft":
        return _solve_dmft(arguments, model, T, scratch)
    show_progress(f"{method}: solving {len(T)} temperature{'s' * (len(T) > 1)}")
    return solve_curve(model, T, method, _given(arguments, "B")).to_dataset()


def _solve_dmft(
    arguments: argparse.Namespace, model: Model, T: list[float], scratch: Path
) -> xr.Dataset:
    T = [checked_dmft_temperature(model, value) for value in T]
    settings = Settings(**_given(arguments, *_SETTINGS))
    triqs = Installation(**_given(arguments, *_TRIQS), scratch=scratch)
    solver = choose_solver(arguments.solver or "segment", model, triqs)
    records: list[Record] = []

    def report(history: Sequence[dict[str, float]], _: str) -> None:
        line = iteration_line(len(history), history[-1], "")
        show_progress(f"point {len(records) + 1} of {len(T)}, {line}")

    show_progress(f"starting the solver {solver}")
    for value in T:
        record = solve_point(model, value, solver, Run(settings, report=report), triqs)
        point = Point(model.U, model.delta, value)
        if (reason := record.attrs.pop("reason")) != "converged":
            show_progress("")
            print(f"warning: {point} is not converged: {reason}", file=sys.stderr)
        records.append(record)
    curve = dmft_curve(model, T, records)
    del curve["computed"]
    result = Record(attrs={"method": "dmft"} | record.attrs).add(U=point.U, delta=point.delta)
    return result.add("T", T=T, **curve).to_dataset()
