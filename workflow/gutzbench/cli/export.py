"""Write a stored DMFT point as an HDF5 archive, from which TRIQS reads G and the self-energy."""

from pathlib import Path

from dmft.export import checked_archive, write_archive
from dmft.point.stored import stored_point
from gutzbench.cli.calculation import warn
from gutzbench.cli.options import Parser, lattice_of, model_options_of
from gutzbench.config import values

_EPILOG = (
    "The point tells its model, so the defaults above are the point's own. Of a lattice's file it "
    "knows only the name: give --lattice if that lies elsewhere, and the options that read it."
)


def main(words: list[str]) -> None:
    parser = Parser("export", __doc__, outputs="", epilog=_EPILOG)
    add = parser.add_argument
    add("point", type=Path, help="a file from results/points/, or from solve -o")
    add("-o", "--output", type=Path, required=True, help="the .h5 file to write")
    add("-T", "--T", type=values.number, help="which point, if the file has several")
    add("--n-iw", type=int, help="the positive frequencies (default: enough to fit the tails)")
    parser.add_model()
    parser.set_defaults(lattice=None)
    arguments = parser.parse_args(words)

    checked_archive(arguments.output)
    point = stored_point(arguments.point, arguments.T)[0]
    arguments.U, arguments.lattice = float(point["U"]), arguments.lattice or point.attrs["lattice"]
    model = model_options_of(arguments) | {"lattice": lattice_of(arguments)}
    write_archive(arguments.point, arguments.output, T=arguments.T, n_iw=arguments.n_iw, **model)
    print(f"Wrote G_iw and Sigma_iw to {arguments.output}")
    if not point["converged"]:
        warn(f"the point has not converged: {point.attrs['reason']}")
    warn(*point.attrs.get("warning", "").splitlines())
