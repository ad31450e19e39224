"""`gutzbench run`: it plans the run, and then calls Snakemake in this process."""

import io
import logging
import os
import shlex
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryFile

import platformdirs
from snakemake import cli
from snakemake.logging import logger
from snakemake.utils import available_cpu_count

from gutzbench.bundle import ROOT, SNAKEFILE, STATE, config_files, share_k_sums
from gutzbench.config import load_config
from gutzbench.launch.archive import files_to_archive
from gutzbench.launch.command_line import overrides_from, split_command_line
from gutzbench.launch.conda import CondaEnvironment
from gutzbench.launch.display import progress_shown
from gutzbench.launch.ending import answer, failures, last_line
from gutzbench.launch.launch import Launch, say

_FULL_OUTPUT = "--full-output"
_PROFILE_OPTIONS = ("--profile", "--workflow-profile")
# With an option that starts like these, Snakemake's own output is what the user wants to see.
_SNAKEMAKE_SPEAKS = ("touch", "immediate_submit", "print", "verbose", "debug", "show_")
# With one of these, it neither runs a job nor rehearses one.
_WITHOUT_JOBS = (
    *("unlock", "lint", "list_", "cleanup_", "delete_", "archive", "export_", "generate_"),
    *("dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "containerize"),
    *("conda_cleanup_envs", "container_cleanup"),
)
# These targets read the published results, so the config's grid and cost do not apply.
_REDRAWING = {"redraw_published", "redraw_quench"}
# These exist for what they print.
_PRINTING_RULES = {"compare_published", *_REDRAWING}


def invoke(words: list[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as the standard error does
    typed = split_command_line([word for word in words if word != _FULL_OUTPUT])
    parser, arguments = _parsed(_with_bundled_profiles(typed.rest))
    # What `arguments` still holds of these two options comes from a profile.
    files = config_files(typed.files or [*map(Path, arguments.configfile or ())])
    overrides = overrides_from([*(arguments.config or ()), *typed.entries])
    arguments.configfile, arguments.config = [], None
    arguments.targets = [*(arguments.targets or ()), *typed.targets]
    if arguments.directory:
        files = [path.absolute() for path in files]
        arguments.directory = Path(arguments.directory).absolute()
        arguments.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(arguments.directory)

    share_k_sums()
    config = load_config(files, overrides)
    _find_a_place_to_cache()
    cores = 1  # that one job may take on a cluster
    if arguments.executor in (None, "local"):
        cores = arguments.cores = arguments.cores or arguments.jobs or available_cpu_count()
        # With a rate limit, each finished job leaves Snakemake a timer that fires for ever.
        arguments.max_jobs_per_timespan = None
    methods = {method.name for method in arguments.software_deployment_method}
    conda = arguments.use_conda or "CONDA" in methods or arguments.conda_create_envs_only
    environment = CondaEnvironment(arguments.conda_prefix) if conda else None
    launch = Launch.prepared = Launch.planned(config, environment, cores)
    if arguments.conda_create_envs_only:
        launch.install_triqs()
        return
    is_report = bool(arguments.report or arguments.reporter)
    only_reports = is_report and not arguments.report_after_run
    wants_jobs = not (only_reports or _has_option(arguments, _WITHOUT_JOBS))
    if not (arguments.targets and set(arguments.targets) <= _REDRAWING):
        if wants_jobs:
            launch.check_triqs()
        launch.announce(last=arguments.dryrun)
    if arguments.archive:
        folder = launch.run.folder / "archived"
        launch.user_files = files_to_archive(config, files[1:], overrides, folder)
    speaks = is_report or arguments.logger or _has_option(arguments, _SNAKEMAKE_SPEAKS)
    if wants_jobs and not (speaks or _FULL_OUTPUT in words):
        _run_quietly(launch, parser, arguments)
    elif cli.args_to_api(arguments, parser):
        _add_notes(launch, arguments)
    else:
        sys.exit(1)


def _has_option(arguments: Namespace, starts: tuple[str, ...]) -> bool:
    return any(name.startswith(starts) for name, value in vars(arguments).items() if value)


def _add_notes(launch: Launch, arguments: Namespace) -> None:
    """What Snakemake's own output leaves out."""
    if arguments.archive:
        command = shlex.join(["gutzbench", "run", "--configfile", str(launch.user_files[-1])])
        say(f"note: to repeat the run, unpack {arguments.archive} and run: {command}")
    if arguments.list_untracked or arguments.delete_all_output:
        folders = ", ".join(dict.fromkeys(str(path.parent) for path in launch.run.point_files))
        say(f"note: no job owns or deletes the DMFT points, but this run needs those in {folders}")


def _parsed(words: list[str]) -> tuple[ArgumentParser, Namespace]:
    """With the profiles applied. Snakemake's remark on them is kept only if it is a complaint."""
    remarks = io.StringIO()
    try:
        with redirect_stderr(remarks):
            parsed: tuple[ArgumentParser, Namespace]
            parsed = cli.parse_args(["--snakefile", str(SNAKEFILE), *words])
    except SystemExit as stop:
        if not stop.code:
            raise
        complaint = remarks.getvalue().strip().splitlines()[-1]
        raise ValueError(complaint.partition("rror: ")[2] or complaint) from None
    except Exception as error:
        raise ValueError(str(error)) from None
    return parsed


def _with_bundled_profiles(words: list[str]) -> list[str]:
    """`slurm` and `workflow/profiles/slurm` mean ours, unless the user or the site has one."""
    result: list[str] = []
    for word in words:
        option, equals, value = word.partition("=")
        if equals and option in _PROFILE_OPTIONS:
            result.append(option)
            word = value
        if result and result[-1] in _PROFILE_OPTIONS:
            bundled = ROOT / "workflow" / "profiles" / word.removeprefix("workflow/profiles/")
            is_global = result[-1] == "--profile"
            own = cli.get_profile_dir(word) if is_global else Path("profiles", word).exists()
            word = str(bundled) if bundled.is_dir() and not (own or Path(word).exists()) else word
        result.append(word)
    return result


def _find_a_place_to_cache() -> None:
    """Snakemake, Numba and Matplotlib cache in the home folder, which may be read-only."""
    cache = platformdirs.user_cache_path("snakemake")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=cache).close()
    except OSError:
        spare = Path(".snakemake", "cache").absolute()
        os.environ["XDG_CACHE_HOME"] = str(spare)
        os.environ.setdefault("MPLCONFIGDIR", str(spare / "matplotlib"))


def _run_quietly(launch: Launch, parser: ArgumentParser, arguments: Namespace) -> None:
    log = launch.run.folder / "logs" / "snakemake.log"
    if arguments.dryrun:
        log = STATE / "dry-run.log"
    else:
        launch.lock()
    complaints: list[str] = []
    interrupted = False

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            complaints.append(record.getMessage().strip())
        return True

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # Snakemake turns both its own errors and Ctrl-C into a plain False.
    logger.addFilter(note)
    signal.signal(signal.SIGINT, interrupt)
    arguments.nocolor = True
    try:
        with progress_shown(launch, log):
            succeeded = cli.args_to_api(arguments, parser)
    except SystemExit:  # the Snakefile refused to start, and its reason went to the log
        raise ValueError(last_line(log)) from None
    if interrupted:
        raise KeyboardInterrupt
    if launch.has_jobs:
        for job in launch.workflow.dag.jobs:
            if job.rule.name in _PRINTING_RULES and Path(job.log[0]).exists():
                print(Path(job.log[0]).read_text(), end="")
    if not succeeded:
        causes = list(failures(launch)) or [
            f"error: {text.removeprefix('Error: ')}" for text in complaints[:1]
        ]
        print("", *causes, f"Snakemake's log: {log}", sep="\n", file=sys.stderr)
        sys.exit(1)
    if arguments.dryrun:
        jobs = launch.workflow.dag.needrun_jobs(exclude_finished=False)
        due = Counter(job.rule.name for job in jobs)
        print("Jobs to run (--full-output says why):" if due else "Nothing to be done.")
        rules = (rule.name for rule in launch.workflow.rules if rule.name in due)
        print(*(f"{rule:<26}{due[rule]:>5}\n" for rule in rules), sep="", flush=True)
        return
    print("Done." if launch.has_jobs else "Nothing to be done.", *answer(launch), sep="\n")
