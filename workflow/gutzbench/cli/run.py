"""Run the workflow in this folder. Takes the arguments of snakemake, and one of its own."""

import atexit
import gc

from gutzbench.bundle import RESULTS
from gutzbench.launch.workers import start_worker

_USAGE = f"""usage: gutzbench run [options] [targets]

{__doc__}

  --configfile FILE   a config to lay over the default; otherwise ./config.yaml, if there is one
  --config KEY=VALUE  single keys to lay over that, such as name=mine 'dmft={{seed: 1}}'
  --cores N           how many cores to use; otherwise all
  --dry-run           show the grid and its cost, and compute nothing
  --profile NAME      local, slurm, generic, or a Snakemake profile of your own
  --full-output       show Snakemake's own output, which otherwise goes to logs/snakemake.log

`snakemake --help` lists the rest."""


def main(words: list[str]) -> None:
    if {"-h", "--help"} & set(words):
        print(_USAGE)
        return
    # The first run in a folder has points to sample, so the solver loads while Snakemake does.
    if not ((RESULTS / "points").exists() or {"-n", "--dry-run"} & set(words)):
        start_worker("point")
    # Importing makes many objects and no garbage, and the exit need not search them either.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from gutzbench.launch.invocation import invoke

    invoke(words)
