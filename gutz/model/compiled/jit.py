"""How functions are compiled, and kept on disk."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])

# No function here allocates, so reference counting is pure overhead, which would double the time of
# sampling. Numba has no other option than _nrt to turn it off for these functions alone.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PATIENCE = 40  # seconds to wait for another process that is compiling the same


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def part(function: Function) -> Function:
    """Compile a large function within its one caller, which saves optimising it twice."""
    return numba.njit(function, inline="always", **_OPTIONS)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk if there is a place to write.

    It releases Python's lock, so that several threads can run it at once.
    """
    # Numba would watch only the function's own file, and not those of what it calls.
    sources = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    sources += [Path(__file__), Path(__file__).with_name("lanes.py")]
    version = _digest(*(path.read_bytes() for path in sources))

    # Numba's types take longer to find than a short call takes to run, and Python's tell the form.
    forms: dict[tuple[Any, ...], Any] = {}
    compiling = Lock()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        form = tuple([getattr(each, "dtype", type(each)) for each in arguments])
        with compiling:
            if form not in forms:
                forms[form] = _compiled(function, version, tuple(map(numba.typeof, arguments)))
        return forms[form](*arguments)

    return cast(Function, call)


def _compiled(function: Callable[..., Any], version: str, types: tuple[Any, ...]) -> Any:
    """Numba names its files after the function, so each form of it gets a name of its own.

    Under one name, two kinds of node that start together could overwrite each other's code.
    """
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    name = f"{function.__name__}_{_digest(version, processor, numba.config.CPU_NAME, types)}"
    function.__qualname__ = name
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    # With no folder to write to, or a full disk, the code still serves this process.
    with suppress(RuntimeError, OSError), ExitStack() as stack:
        compiled.enable_caching()
        folder = Path(compiled.stats.cache_path)
        # Of the jobs that start together on one machine, one compiles and the others then load.
        # The lock is in the machine's temporary folder, as shared disks may have none that works.
        lock = Path(tempfile.gettempdir(), f"gutzbench-{_digest(folder, name)}.lock")
        with suppress(OSError):
            stack.enter_context(FileLock(lock, timeout=_PATIENCE))
        with _undamaged(folder, name), _without_unrolling():
            compiled.compile(types)
    return compiled if compiled.signatures else numba.njit(function, nogil=True, **_OPTIONS)


@contextmanager
def _without_unrolling() -> Iterator[None]:
    """Our loops have a few turns. Unrolled, they run slower and take a third longer to compile."""
    binding.set_option("", "--unroll-max-count=1")
    try:
        yield
    finally:
        binding.set_option("", f"--unroll-max-count={2**32 - 1}")  # LLVM's own


@contextmanager
def _undamaged(folder: Path, name: str) -> Iterator[None]:
    """Numba would run damaged machine code, so files without their checksum are deleted first."""
    record = folder / f"{name}.checksum"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*.{name}-*.nb[ic]"))

    def checksum() -> bytes:
        return _digest(*(path.read_bytes() for path in files())).encode()

    recorded = record.read_bytes() if record.exists() else b""
    if recorded != checksum():
        for path in files():
            path.unlink(missing_ok=True)
    yield
    if recorded != checksum():
        record.write_bytes(checksum())


def _digest(*parts: object) -> str:
    content = b"".join(each if isinstance(each, bytes) else repr(each).encode() for each in parts)
    return hashlib.sha256(content).hexdigest()[:16]
