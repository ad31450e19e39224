"""`python -m MODULE`, in a fork of a process that has imported Snakemake and nothing of ours.

That import is half the cost of a short command, and the tests run hundreds of them.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["snakemake.cli", "snakemake.report", "smart_open", "pytest"])


def run_forked(module, words, folder, environment, timeout):
    """The exit code, and all that was printed."""
    with NamedTemporaryFile("r") as output:
        arguments = (module, words, folder, environment, output.name)
        process = _CONTEXT.Process(target=_as_main, args=arguments)
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise TimeoutError(output.read())
        return process.exitcode, output.read()


def _as_main(module, words, folder, environment, output):
    gc.freeze()  # or each collection would copy the parent's memory
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with Path(output).open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
            stream.reconfigure(line_buffering=True)
    sys.argv[1:] = words
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()  # multiprocessing skips them
