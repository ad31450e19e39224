"""Follow one band in real time after a sudden change of U, and print it as a table."""

import gutz
from gutzbench.cli.calculation import Calculation, even_steps, steps_of, warn
from gutzbench.cli.options import Parser
from gutzbench.config.values import listed_number, number

_USUAL_STEPS = 20


def main(words: list[str]) -> None:
    parser = Parser("quench", __doc__)
    add = parser.add_argument
    add("--U-before", type=number, default=0.0, help="the interaction at first (default: 0)")
    parser.add_point(U="the interaction after the quench")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--times", nargs="+", type=listed_number, help="in 1/D, or in hbar/eV")
    either("--until", type=number, default=10, help="or even steps up to this time (default: 10)")
    add("--steps", help=f"how many of those (default: {_USUAL_STEPS})")
    parser.add_lattice()
    arguments = parser.parse_args(words)

    steps = steps_of(arguments, "times", _USUAL_STEPS)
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
