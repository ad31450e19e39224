"""How the sampler's functions are compiled, and kept on disk."""

import hashlib
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

# No function here allocates, so reference counting (_nrt) is pure overhead in the inner loop.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_DIGEST_BYTES = hashlib.sha256().digest_size
_PATIENCE = 40  # seconds to wait for another process that is compiling the same


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def part(function: Function) -> Function:
    """Compile a large function within its one caller, which saves optimising it twice."""
    return numba.njit(function, inline="always", **_OPTIONS)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk if there is a place to write."""
    compiled = numba.njit(function, **_OPTIONS)
    with suppress(RuntimeError):
        compiled._cache = _CacheOfThisProcessor(function)
    return compiled


class _CacheOfThisProcessor(FunctionCache):
    """Numba numbers the code for all processors in one index, without a lock.

    Two kinds of node that start together can then draw the same number, and run each other's code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        processor = repr(cpu_target.target_context.codegen().magic_tuple())
        name = f"{self._impl.filename_base}.{hashlib.sha256(processor.encode()).hexdigest()[:8]}"
        # Numba would watch only the entry point's own file, and not those of what it calls.
        sources = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
        stamp = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
        self._cache_file = _ForgivingFiles(self.cache_path, name, stamp)
        self._turn: IO[str] | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Of the jobs that start together on one machine, one compiles and the others load."""
        if (found := super().load_overload(signature, context)) is None:
            self._turn = _taken_turn(f"{self.cache_path} {signature}")
            found = super().load_overload(signature, context)
            if found is not None and self._turn:
                self._turn.close()
        return found

    def save_overload(self, *signature_and_code: Any) -> None:
        # On a full disk the code is still there for this process.
        with suppress(OSError):
            super().save_overload(*signature_and_code)
        if self._turn:
            self._turn.close()


def _taken_turn(task: str) -> IO[str] | None:
    """A lock in the machine's own temporary folder, as shared disks may have none that works.

    If it cannot be had, the process goes on without it.
    """
    name, end = hashlib.sha256(task.encode()).hexdigest()[:16], time.monotonic() + _PATIENCE
    with suppress(ImportError, OSError):
        import fcntl

        lock = Path(tempfile.gettempdir(), f"gutzbench-{name}.lock").open("a")  # noqa: SIM115
        while time.monotonic() < end:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return lock
            time.sleep(0.1)
    return None


class _ForgivingFiles(IndexDataCacheFile):
    """A damaged file counts as absent, and is written anew."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a broken pickle can raise anything
            return {}

    def _dump(self, content: Any) -> bytes:
        # Damaged machine code could still unpickle. Pickle ignores what follows its own end.
        pickled: bytes = super()._dump(content)
        return pickled + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        pickled, digest = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
        return pickle.loads(pickled) if hashlib.sha256(pickled).digest() == digest else None
