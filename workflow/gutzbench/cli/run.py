"""Hand over to Snakemake, with the bundled workflow and a config that it can read."""

from contextlib import chdir
from pathlib import Path

from snakemake import cli

from gutzbench.bundle import ROOT, config_files
from gutzbench.config import load_config
from gutzbench.store.records import short_digest, write_atomically

_PROFILE_OPTIONS = ("--profile", "--workflow-profile")


def main(words: list[str]) -> None:
    words = _with_bundled_profiles(words)
    split = words.index("--") if "--" in words else len(words)
    options, targets = ["--snakefile", str(ROOT / "Snakefile"), *words[:split]], words[split:]
    arguments = cli.get_argument_parser().parse_args([*options, *targets])

    files = config_files([Path(name) for name in arguments.configfile or ()])
    workdir = Path(arguments.directory or ".").absolute()
    if arguments.directory:
        files = [path.absolute() for path in files]
        workdir.mkdir(parents=True, exist_ok=True)
    with chdir(workdir):
        config = load_config(files, cli.parse_config(arguments.config)).model_dump_json()
    # Snakemake itself reads only clean UTF-8. The copy also shields running jobs from edits.
    copy = workdir / ".snakemake" / "configs" / f"{short_digest(config)}.json"
    write_atomically(copy, config)
    cli.main([*options, "--configfile", str(copy), *targets])


def _with_bundled_profiles(words: list[str]) -> list[str]:
    """`slurm` and `workflow/profiles/slurm` mean ours, unless the user has such a folder."""
    result: list[str] = []
    for word in words:
        option, equals, value = word.partition("=")
        if equals and option in _PROFILE_OPTIONS:
            result.append(option)
            word = value
        if result and result[-1] in _PROFILE_OPTIONS and not Path(word).exists():
            bundled = ROOT / "workflow" / "profiles" / word.removeprefix("workflow/profiles/")
            word = str(bundled) if bundled.is_dir() else word
        result.append(word)
    return result
