"""Follow one band in real time after a sudden change of U, and print it as a table."""

import gutz
from gutzbench.cli.calculation import Calculation, checked_steps, even_steps, new_parser, warn
from gutzbench.cli.options import add
from gutzbench.config.values import listed_number, number

_USUAL_STEPS = 20


def main(words: list[str]) -> None:
    parser = new_parser("quench", __doc__)
    add(parser, {"--U-before U": "the interaction at first (default: 0)"}, type=number, default=0.0)
    parser.add_point(U="the interaction after the quench")
    either = parser.add_mutually_exclusive_group()
    add(either, {"--times TIME ...": "in 1/D, or in hbar/eV"}, type=listed_number)
    add(either, {"--until TIME": "or even steps up to this (default: 10)"}, type=number, default=10)
    add(parser, {"--steps N": f"how many of those (default: {_USUAL_STEPS})"}, type=int)
    parser.add_lattice()
    arguments = parser.parse_args(words)

    steps = checked_steps(arguments.steps, arguments.times, "--until", "--times") or _USUAL_STEPS
    if arguments.until <= 0:
        raise ValueError(f"--until must be positive, not {arguments.until:g}")
    times = arguments.times or even_steps((0, arguments.until), steps)
    asked = Calculation(arguments)
    with asked.working():
        point = asked.model.U, asked.model.delta, asked.T[0]
        motion = gutz.quench(arguments.U_before, *point, times, lattice=asked.lattice)
    asked.report(motion)
    if len(late := motion.time[~motion.converged]):
        warn(f"from t = {float(late.min()):g}, the rounding of the first state shows")
