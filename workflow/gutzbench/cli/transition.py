"""The commands `neel` and `curie`, which compute a transition temperature at each U."""

from dataclasses import replace
from functools import partial

from dmft.api import solve_phase_boundary
from dmft.point.run import Run
from gutz.methods import METHODS
from gutz.model.hamiltonian import Model
from gutz.model.observables import Record
from gutz.neel import solve_transition
from gutz.transitions import transition_line
from gutzbench.cli.calculation import Calculation, warn
from gutzbench.cli.options import Parser
from gutzbench.config.values import listed_number, number
from gutzbench.reporting.progress import show_progress
from gutzbench.symbols import SYMBOLS, TRANSITIONS, critical_temperature


def _main(order: str, words: list[str]) -> None:
    name = TRANSITIONS[order]
    parser = Parser(name, f"Compute the {name.title()} temperature at each U, and print it.")
    add = parser.add_argument
    add("-U", "--U", nargs="+", type=listed_number, required=True, help="the interactions")
    parser.add_doping()
    parser.add_model(has_field=False, has_pattern=order == "antiferromagnet")
    parser.add_method([x for x in METHODS if METHODS[x].has_transition], ["ghost", "bound"])
    arguments = parser.parse_args(words)

    interactions = list(dict.fromkeys(arguments.U))
    # J may be too large for the smallest U.
    arguments.U, arguments.order = min(interactions), order
    asked, solved = Calculation(arguments), []
    ratio = None if arguments.J_over_U is None else number(arguments.J_over_U)

    def solve(model: Model) -> Record:
        solved.append(model if ratio is None else replace(model, J=ratio * model.U))
        return _transition(asked, solved[-1])

    with asked.working():
        delta, options = asked.model.delta, asked.model_options
        line = transition_line(order, interactions, delta, asked.lattice, options, solve)
    if ratio is not None and line.attrs.pop("J", None) is not None:
        line.attrs["J_over_U"] = ratio
    asked.report(line.to_dataset(), *solved)


def _transition(asked: Calculation, model: Model) -> Record:
    symbol = SYMBOLS[critical_temperature(model.attrs)]
    show_progress(f"{asked.method}: seeking {symbol} at U = {model.U:g}")
    if asked.method == "dmft":
        solver, settings, _ = asked.solver()
        record = solve_phase_boundary(model, solver, Run(settings))
        record.attrs["method"] = "dmft"
        reason = record.attrs.pop("reason")
    else:
        record = solve_transition(model, asked.method, asked.method_options)
        none = f"there is no transition above T = {record.attrs['lowest_T']:g}"
        reason = "" if "warning" in record.attrs else none  # A warning gives its own reason.
    if reason and not record["converged"]:
        warn(f"{symbol} at U={model.U:g} is not converged: {reason}")
    return record


neel, curie = partial(_main, "antiferromagnet"), partial(_main, "ferromagnet")
