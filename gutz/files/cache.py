"""Results that are worth keeping between processes, in a folder that the environment names.

A file's name says what it was computed from, so it never goes stale. One that is damaged, or a
folder that cannot be written, costs only the time to compute again.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from gutz.files.records import write_atomically

CACHE_VARIABLE = "GUTZBENCH_CACHE"


def recall(key: str) -> Any:
    """What was kept under this key, or None."""
    with suppress(OSError):
        if path := _path(key):
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(key, content):
                return json.loads(content)
    return None


def keep(key: str, value: Any) -> None:
    if not (path := _path(key)) or recall(key) is not None:
        return
    content = json.dumps(value, default=lambda array: array.tolist()).encode()
    with suppress(OSError):
        write_atomically(path, _checksum(key, content) + b"\n" + content)


def _path(key: str) -> Path | None:
    folder = os.environ.get(CACHE_VARIABLE)
    return Path(folder, f"{key}.bands") if folder else None


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()
