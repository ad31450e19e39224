"""Compute the spectral function A(omega) at one point, and print it as a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dmft.api import solve_dressed, stored_dressed
from dmft.point.run import Run
from dmft.point.settings import Settings
from dmft.point.stored import stored_point
from dmft.spectra import spectrum_record
from gutz.methods import METHODS
from gutz.model.observables import Record
from gutz.model.spectrum import Dressed, checked_frequencies
from gutz.spectra import quasiparticles
from gutzbench.cli.calculation import Calculation, even_steps, steps_of
from gutzbench.cli.options import Parser
from gutzbench.config.values import listed_number, number
from gutzbench.reporting.progress import show_progress

_USUAL_STEPS = 100
_POINT = (
    "a stored DMFT point, from results/points/ or solve -o. It sets U, the doping and T, and "
    "nothing is sampled. Give the lattice and the model as its run had them"
)
_BETWEEN = "or even steps between these (default: wherever A has weight)"


def main(words: list[str]) -> None:
    parser, stored = Parser("spectrum", __doc__), _stored(words)
    parser.add_argument("--point", metavar="FILE", help=_POINT)
    parser.add_point()
    either = parser.add_mutually_exclusive_group().add_argument
    either("--omega", nargs="+", type=listed_number, help="energies, from the chemical potential")
    either("--between", nargs=2, type=number, metavar=("LOW", "HIGH"), help=_BETWEEN)
    parser.add_argument("--steps", help=f"how many of those (default: {_USUAL_STEPS})")
    parser.add_model()
    parser.add_method(METHODS, ["dmft"] if stored else ["ghost", "tdvp"])
    of_point = [f"--{x}={stored[0][x].item()!r}" for x in ("U", "delta", "T")] if stored else []
    arguments = parser.parse_args([*of_point, *words])

    omega, ends = arguments.omega, arguments.between
    steps = steps_of(arguments, "omega", _USUAL_STEPS)
    if ends and not ends[0] < ends[1]:
        raise ValueError("--between takes the lower energy first")
    checked_frequencies(omega or ends or 0)
    asked = Calculation(arguments)
    model, method, (T,) = asked.model, asked.method, asked.T
    if stored and method != "dmft":
        raise ValueError(f"--point is a point of DMFT, and does not apply to the method {method}")
    with asked.working():
        show_progress(f"{method}: solving")
        if stored:
            dressed = stored_dressed(model, T, *stored, Settings.max_iterations)
        elif method == "dmft":
            solver, settings, triqs = asked.solver()
            dressed = solve_dressed(model, T, solver, Run(settings), triqs)
        else:
            dressed = quasiparticles(model, T, method, asked.method_options)[0]
        omega = omega or even_steps(ends or _rounded(dressed.extent()), steps)
        record_of = spectrum_record if method == "dmft" else Dressed.record
        result = record_of(dressed, np.array(omega)).to_dataset()
    asked.report(result)


def _stored(words: list[str]) -> tuple[Record, Record | None] | None:
    """It is read first, since it stands in for options that are otherwise required."""
    parser = Parser("spectrum", None, outputs="", add_help=False)
    parser.add_argument("--point", type=Path)
    parser.add_argument("-T", "--T", type=number)
    given = parser.parse_known_args(words)[0]
    return stored_point(given.point, given.T) if given.point else None


def _rounded(ends: Sequence[float]) -> list[float]:
    unit = 10 ** np.floor(np.log10((ends[1] - ends[0]) / 3))
    return [unit * np.floor(ends[0] / unit), unit * np.ceil(ends[1] / unit)]
