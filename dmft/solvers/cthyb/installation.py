"""Finding TRIQS, and starting a worker in its Python."""

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from dmft.solvers.cthyb.watchdog import run_with_watchdog
from gutz.model.checks import checked_count

_HOW_TO_INSTALL = (
    "TRIQS is not on PyPI. A run installs it for you with `--sdm conda`, if you have conda, mamba "
    "or micromamba. Or use `conda install -c conda-forge triqs triqs_cthyb` or your cluster's "
    "module, and set dmft.triqs.python to its Python. The solver `segment` needs no installation."
)
_VERSION_PROBE = (
    "import triqs_cthyb; from triqs_cthyb.version import version; print('\\ncthyb=' + version)"
)
# TRIQS prints this when it traps a signal. That rank may then wait for the others for ever.
_SIGNAL_TRAPPED = "TRIQS : Received signal"
_MPI_LAUNCHERS = ("mpirun", "mpiexec", "srun")
# A job that Slurm started as an MPI task must not pass its rank on to our own processes.
_INHERITED_RANK = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_")
_OPEN_MPI_DEFAULTS = {
    # Jobs that share a node would otherwise all be pinned to its first cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # A scheduler grants the cores as one task, which Open MPI counts as a single slot.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class TriqsError(RuntimeError):
    """TRIQS or its launcher failed."""


@dataclass(frozen=True)
class Installation:
    """Where TRIQS lives. In `launcher`, `{ranks}` stands for the number of MPI ranks."""

    python: str | None = None
    ranks: int = 1
    launcher: str | None = None
    scratch: Path | None = None  # a folder that every rank can see

    def __post_init__(self) -> None:
        checked_count("ranks", self.ranks, 1)

    @property
    def interpreter(self) -> str:
        return str(Path(self.python).expanduser()) if self.python else sys.executable

    def version(self) -> str | None:
        """That of triqs_cthyb, or None if it cannot be imported."""
        return _probe(self.interpreter)[0]

    def require(self) -> str:
        version, complaint = _probe(self.interpreter)
        if version is None:
            raise ValueError(
                f"solver 'triqs': {self.interpreter} cannot import triqs_cthyb ({complaint}). "
                + _HOW_TO_INSTALL
            )
        return version

    def launch_words(self) -> list[str]:
        try:
            words = shlex.split(self.launcher or ("mpirun" if self.ranks > 1 else ""))
        except ValueError as error:
            raise ValueError(f"the launcher {self.launcher!r} is no command: {error}") from None
        words = [*map(os.path.expanduser, words)]
        if words and not shutil.which(words[0], path=_environment(self.interpreter)["PATH"]):
            raise ValueError(f"the launcher {words[0]!r} is not on the PATH")
        counted = any("{ranks}" in word or word.startswith(("-n", "--ntasks")) for word in words)
        if words and Path(words[0]).name in _MPI_LAUNCHERS and not counted:
            words += ["-n", "{ranks}"]
        return [word.replace("{ranks}", str(self.ranks)) for word in words]

    def run(self, script: Path, folder: Path) -> None:
        launcher, environment = self.launch_words(), _environment(self.interpreter)
        if self.ranks > 1:
            # TRIQS recognises only some launchers, and otherwise runs each rank on its own.
            environment |= {"TRIQS_FORCE_MPI_INIT": "1", "FORCE_MPI_INIT": "1"}
        command = [*launcher, self.interpreter, str(script), str(folder)]
        succeeded, output = run_with_watchdog(command, environment, alarm=_SIGNAL_TRAPPED)
        if not (succeeded and (folder / "reply.npz").exists()):
            ending = "\n".join(output.strip().splitlines()[-30:])
            outcome = "was stopped by a signal" if _SIGNAL_TRAPPED in output else "failed"
            raise TriqsError(f"TRIQS {outcome}, in `{shlex.join(command)}`:\n{ending}")


def _environment(interpreter: str) -> dict[str, str]:
    own = {
        name: value for name, value in os.environ.items() if not name.startswith(_INHERITED_RANK)
    }
    own["PATH"] = os.pathsep.join([*_conda_programs(interpreter), *os.get_exec_path()])
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    return _OPEN_MPI_DEFAULTS | own | one_thread


def _conda_programs(interpreter: str) -> list[str]:
    """A conda environment has an MPI of its own, which must be found before any other."""
    folder = Path(shutil.which(interpreter) or interpreter).resolve().parent
    return [str(folder)] if (folder.parent / "conda-meta").is_dir() else []


@cache
def _probe(interpreter: str) -> tuple[str | None, str]:
    command = [interpreter, "-c", _VERSION_PROBE]
    try:
        succeeded, output = run_with_watchdog(command, _environment(interpreter))
    except OSError as error:
        return None, str(error.strerror)
    if not succeeded or "\ncthyb=" not in output:
        return None, ("no reason given\n" + output).strip().splitlines()[-1]
    return output.split("\ncthyb=")[1].split()[0], ""
