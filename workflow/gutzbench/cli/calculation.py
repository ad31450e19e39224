"""What the commands share that compute something on the spot, and print it as a table."""

import argparse
import os
import shutil
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from dmft.api import checked_dmft_temperature, choose_solver
from dmft.point.settings import Settings
from dmft.solvers.cthyb.installation import Installation
from gutz.files.records import write_atomically
from gutz.lattices import find_lattice
from gutz.methods import METHODS
from gutz.model.checks import checked_name
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.model.point import Point
from gutz.options import build_model
from gutz.transitions import joint_warning
from gutzbench.cli import INTERRUPTED
from gutzbench.cli.options import flag_of, given, lattice_of, model_options_of
from gutzbench.config import values
from gutzbench.reporting.curve_table import curve_as_csv, printed_curve
from gutzbench.reporting.progress import show_progress
from gutzbench.store.datasets import with_kelvin, write_dataset
from gutzbench.symbols import double_counting_lines, lattice_warnings

_MOST_STEPS = 100_000
_SETTINGS = [each.name for each in fields(Settings)]
_TRIQS = ("triqs_python", "triqs_ranks", "triqs_launcher")


class Calculation:
    """What a command's options ask for. A fault in them raises ValueError, before any work."""

    scratch: Path  # a folder, while the calculation is `working`

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, output = arguments, arguments.output
        if output and output.suffix.lower() not in (".csv", ".nc"):
            raise ValueError(f"{output}: the output must end in {arguments.outputs}")
        if output and (output.is_dir() or not os.access(output.parent, os.W_OK)):
            raise ValueError(f"{output}: cannot write a file there")
        self.lattice, self.model_options = lattice_of(arguments), model_options_of(arguments)
        self.model = build_model(arguments.U, self._doping(), self.lattice, **self.model_options)
        self.T = self._temperatures() if "T" in arguments else []
        self.method = self._method() if "method" in arguments else ""
        self.method_options = given(arguments, ["B"])

    def _doping(self) -> float:
        """What a filling means depends on the cell."""
        if self.arguments.delta is not None:
            return self.arguments.delta
        lattice = find_lattice(self.lattice, self.model_options.get("orbitals"))
        if self.arguments.filling is not None:
            return values.doping_of(self.arguments.filling, lattice.cell)
        return values.unasked_doping(lattice, "--filling") or 0

    def _temperatures(self) -> list[float]:
        T = self.arguments.T or map(values.temperature_of, self.arguments.beta or ())
        if self.arguments.kelvin:
            values.require_ev(self.model.bands[0])
            # Unlike a grid, a curve may reach T = 0.
            T = [kelvin and values.temperature_in_ev(kelvin) for kelvin in self.arguments.kelvin]
        return list(dict.fromkeys(T))

    def _method(self) -> str:
        *preferred, last = self.arguments.usual_methods
        usual = next((x for x in preferred if not METHODS[x].scope.refusal("", self.model)), last)
        method = self.arguments.method or ("dmft" if self.arguments.solver else usual)
        method = checked_name("method", method, (*METHODS, "dmft"))
        of_dmft = ["solver", *_SETTINGS, *_TRIQS, "susceptibility_tolerance"]
        for name in given(self.arguments, ["B"] if method == "dmft" else of_dmft):
            raise ValueError(f"{flag_of(name)} does not apply to the method {method}")
        return method

    def solver(self) -> tuple[str, Settings, Installation]:
        """Also checks that DMFT can do the temperatures."""
        self.T = [checked_dmft_temperature(self.model, T) for T in self.T]
        of_triqs = {x.removeprefix("triqs_"): y for x, y in given(self.arguments, _TRIQS).items()}
        triqs = Installation(**of_triqs, scratch=self.scratch)
        settings = Settings(**given(self.arguments, _SETTINGS))
        return choose_solver(self.arguments.solver, self.model, triqs), settings, triqs

    def dmft_points(self, solve: Callable[[float, str], Record]) -> tuple[list[Record], dict]:
        """The point at each T, and their joint attributes. `solve` gets T and "point 1 of 3"."""
        records = []
        for number, T in enumerate(self.T, start=1):
            records.append(record := solve(T, f"point {number} of {len(self.T)}"))
            if not record["converged"]:
                place = Point(self.model.U, self.model.delta, T)
                warn(f"{place} is not converged: {record.attrs['reason']}")
        reasons = "\n".join(dict.fromkeys(each.attrs["reason"] for each in records))
        return records, joint_warning(records) | {"method": "dmft", "reason": reasons}

    @contextmanager
    def working(self) -> Iterator[None]:
        """Warns of what the lattice needs. Not even Ctrl-C leaves the scratch folder behind."""

        def stop(*_: object) -> None:
            # An exception raised while Numba compiles is printed and then ignored.
            shutil.rmtree(self.scratch, ignore_errors=True)
            os.write(2, b"\ninterrupted\n")
            os._exit(INTERRUPTED)

        warn(*lattice_warnings(self.model))
        in_kelvin = bool(given(self.arguments, ["kelvin"]))
        with TemporaryDirectory(prefix="gutzbench-") as scratch, values.limits_in_ev(in_kelvin):
            self.scratch, usual = Path(scratch), signal.signal(signal.SIGINT, stop)
            try:
                yield
            finally:
                signal.signal(signal.SIGINT, usual)
                show_progress("")

    def deliver(self, result: xr.Dataset, more: xr.Dataset | None = None) -> None:
        """Prints and writes it. `more` is what no table can show, and only a .nc file holds."""
        result, output = with_kelvin(result), self.arguments.output
        print(printed_curve(result), end="")
        if output and output.suffix.lower() == ".nc":
            write_dataset(output, result.assign(more or {}))
        elif output:
            write_atomically(output, curve_as_csv(result))

    def report(self, result: xr.Dataset, *models: Model) -> None:
        """Delivers it below the description of its models, and above what it says of itself."""
        describe(*models or [self.model])
        self.deliver(result)
        if "smoothing" in result.attrs:
            print(f"The k sum smooths this spectrum by up to {result.smoothing:g} eV.")
        for remark in filter(None, map(result.attrs.get, ("remark", "error_band"))):
            print(remark)
        warn(*result.attrs.get("warning", "").splitlines())


def describe(*models: Model) -> None:
    """They differ in U and J alone."""
    print(*models[0].description, *double_counting_lines(models), sep="\n", flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        show_progress("")
        print(f"warning: {text}", file=sys.stderr)


def steps_of(arguments: argparse.Namespace, listing: str, usual: int) -> int:
    """The value of --steps, which must not come with the option `listing`."""
    if (steps := arguments.steps) is None:
        return usual
    if given(arguments, [listing]):
        raise ValueError(f"--steps is for even steps, and does not go with --{listing}")
    return values.whole_number("--steps", steps, 1, _MOST_STEPS)


def even_steps(ends: Sequence[float], steps: int) -> list[float]:
    return [*map(values.tidy, np.linspace(ends[0], ends[1], steps + 1))]
