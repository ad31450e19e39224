"""A marker beside each point, which tells a running job from one that failed or was killed."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gutzbench.store.records import write_atomically

_HEARTBEAT_SECONDS = 20


def _marker(point_file: Path) -> Path:
    return point_file.with_suffix(".job")


@contextmanager
def running(point_file: Path) -> Iterator[None]:
    marker, finished = _marker(point_file), threading.Event()
    write_atomically(marker, json.dumps({"host": socket.gethostname(), "pid": os.getpid()}))

    def beat() -> None:
        while not finished.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(marker)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    except Exception as error:
        write_atomically(marker, json.dumps({"error": str(error) or type(error).__name__}))
        raise
    else:
        marker.unlink(missing_ok=True)
    finally:
        finished.set()


def activity(point_file: Path) -> tuple[str, str]:
    """The state of a point that has no result (waiting, running or failed), and a remark."""
    marker = _marker(point_file)
    try:
        job, age = json.loads(marker.read_text()), time.time() - marker.stat().st_mtime
    except (OSError, ValueError):
        return "waiting", ""
    if "error" in job:
        return "failed", job["error"].splitlines()[0]
    elsewhere = job["host"] != socket.gethostname()
    if age < 6 * _HEARTBEAT_SECONDS and (elsewhere or _is_alive(job["pid"])):
        return "running", f"on {job['host']}"
    return "failed", "killed; the next run resumes it"


def _is_alive(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
