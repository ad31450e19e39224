"""The `gutzbench` command. A subcommand's module is imported only when it is needed."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pkgutil import resolve_name

_COMMANDS = {
    "run": "run the workflow in this folder; takes the arguments of snakemake",
    "init": "write a commented config.yaml",
    "solve": "compute one curve or point, and print it",
    "spectrum": "compute the spectral function at one point, and print it",
    "export": "write a stored DMFT point as an HDF5 archive for TRIQS",
    "neel": "compute the Neel temperature at each U, and print it",
    "curie": "compute the Curie temperature at each U, and print it",
    "susceptibility": "compute the magnetic susceptibility, and print it",
    "quench": "follow a sudden change of U in real time, and print it",
    "status": "show which points are done, running, failed or unconverged",
}
# Any other command is the function `main` in the module of its name.
_ELSEWHERE = {"neel": "transition:neel", "curie": "transition:curie"}
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    listing = "\n".join(f"  {name:<16}{summary}" for name, summary in _COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="gutzbench",
        description="Finite-temperature Gutzwiller approximations, benchmarked against DMFT.",
        epilog=f"commands:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=version("gutzbench"))
    parser.add_argument("command", choices=_COMMANDS, help="each has its own --help")
    command = parser.parse_args(words[:1] or ["--help"]).command
    try:
        resolve_name("gutzbench.cli." + _ELSEWHERE.get(command, f"{command}:main"))(words[1:])
    except (ValueError, RuntimeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
