"""Compute one curve or point, and print it as a table."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from dmft.api import solve_point
from dmft.export import ARCHIVE_SUFFIXES, checked_archive, write_point
from dmft.point.run import Run
from dmft.point.settings import lowest_temperature
from dmft.point.sommerfeld import with_sommerfeld
from gutz.methods import METHODS, checked_method, solve_curve
from gutz.model.observables import Record, curve_record
from gutz.model.point import checked_temperature
from gutzbench.analysis.dmft_curve import dmft_curve
from gutzbench.cli.calculation import Calculation, describe
from gutzbench.cli.options import Parser
from gutzbench.reporting.doubts import doubts
from gutzbench.reporting.progress import iteration_line, show_progress
from gutzbench.reporting.summary import bulleted
from gutzbench.symbols import counted

_OUTPUTS = ".csv or .nc, or .h5 for G and the self-energy of one DMFT point, as TRIQS reads them"


def main(words: list[str]) -> None:
    parser = Parser("solve", __doc__, _OUTPUTS)
    parser.add_point(is_curve=True)
    parser.add_model()
    parser.add_method(METHODS, ["tdvp"])
    arguments, archive = parser.parse_args(words), None
    if arguments.output and arguments.output.suffix.lower() in ARCHIVE_SUFFIXES:
        arguments.output, archive = None, checked_archive(arguments.output)
    asked = Calculation(arguments)
    if archive and (asked.method != "dmft" or len(asked.T) > 1):
        raise ValueError(
            f"{archive}: holds one DMFT point, so give --method dmft and one temperature"
        )
    with asked.working():
        curve, functions = _dmft(asked, archive) if asked.method == "dmft" else _gutzwiller(asked)
    asked.deliver(curve, functions)
    # The lattice's approximation was the first thing to be said.
    found = doubts(curve.assign_attrs(approximation=""), lowest_temperature(asked.model))
    for line in bulleted(found):
        print(line)


def _gutzwiller(asked: Calculation) -> tuple[xr.Dataset, None]:
    """The model is described once all is checked, and before the work, which may take minutes."""
    model, method, options = asked.model, asked.method, asked.method_options
    lowest = METHODS[checked_method(method, options, model)].lowest_T
    T = [checked_temperature(value, lowest) for value in asked.T]
    describe(model)
    show_progress(f"{method}: solving {counted(len(T), 'temperature')}")
    return solve_curve(model, T, method, options).to_dataset(), None


def _dmft(asked: Calculation, archive: Path | None) -> tuple[xr.Dataset, xr.Dataset]:
    """The curve, and its points' G, Σ and history."""
    model, (solver, settings, triqs) = asked.model, asked.solver()
    describe(model)
    show_progress(f"starting the solver {solver}")

    def solve(T: float, which: str) -> Record:
        def report(history: Sequence[dict[str, float]], _: str) -> None:
            show_progress(f"{which}, {iteration_line(len(history), history[-1], '')}")

        point = solve_point(model, T, solver, Run(settings, report=report), triqs)
        return with_sommerfeld(model, point)

    records, joint = asked.dmft_points(solve)
    if archive:
        write_point(model, records[0], archive)
    curve, attrs = dmft_curve(model, asked.T, records), records[-1].attrs | joint
    del curve["computed"]
    if len(records) > 1:
        # Each point has a gap of its own.
        attrs = {name: x for name, x in attrs.items() if not name.startswith("gap_")}
    functions = [x.to_dataset().drop_vars([*curve, "U", "delta"], errors="ignore") for x in records]
    # Each temperature has its own meshes, and is NaN on those of the others.
    joined = xr.concat(functions, "T", data_vars="all", coords="minimal", join="outer")
    return curve_record(model, asked.T, curve, attrs).to_dataset(), joined
