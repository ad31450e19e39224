"""The cache of compiled code, on a function that compiles in a moment."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

MODULE = """
import runpy, sys
from numba.core import event
from factor import FACTOR
entry = runpy.run_path(sys.argv[1])["entry"]

@entry
def cube(x):
    return FACTOR * x * x * x

{before}
with event.install_recorder("numba:compile") as compilations:
    print(cube(3), "compiled" if compilations.buffer else "loaded")
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
COMPILED, LOADED = "27 compiled\n", "27 loaded\n"


@pytest.fixture
def run(tmp_path):
    from gutz.model.compiled import jit

    (tmp_path / "factor.py").write_text("FACTOR = 1")

    def run(before="", **more):
        script = tmp_path / "small.py"
        if not script.exists():
            script.write_text(MODULE.format(before=before))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | more
        command = [sys.executable, script, jit.__file__]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    return run


@pytest.mark.slow
def test_damaged_files_are_written_anew(run, tmp_path):
    assert run() == COMPILED
    (index,), (code,) = (list(tmp_path.rglob(pattern)) for pattern in ("*.nbi", "*.nbc"))
    whole = code.read_bytes()
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    for path, content in ((index, b""), (code, b""), (code, flipped)):
        path.write_bytes(content)
        assert run() == COMPILED
    assert run() == LOADED


@pytest.mark.slow
def test_a_change_in_another_source_file_is_noticed(run, tmp_path):
    assert run() == COMPILED
    (tmp_path / "factor.py").write_text("FACTOR = 10")
    assert run() == "270 compiled\n"


def test_a_full_disk_costs_only_the_cache(run):
    assert run(before=FULL_DISK) == COMPILED


@pytest.mark.slow
def test_two_kinds_of_processor_share_no_file(run, tmp_path):
    assert run() == run(NUMBA_CPU_NAME="generic") == COMPILED
    assert len(list(tmp_path.rglob("*.nbi"))) == len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.slow
def test_of_two_processes_that_start_together_only_one_compiles(run, tmp_path):
    (tmp_path / "small.py").write_text(MODULE.format(before=""))
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda _: run(), range(2))) == [COMPILED, LOADED]
