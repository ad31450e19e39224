"""Files that are whole or absent, and records in netCDF that know when they are damaged.

The format is netCDF classic. It needs no HDF5, and so no file locks.
"""

import hashlib
import io
import os
import re
import socket
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gutz.model.observables import COORDINATES, Record

FORMAT_VERSION = 1
_BLANK_CHECKSUM = "sha256:" + "0" * 32
# What SciPy raises for bytes that are no whole netCDF file.
_UNREADABLE = (OSError, ValueError, TypeError, LookupError, OverflowError, SyntaxError, MemoryError)
# The name of an unfinished file ends in its writer's host and process, if it is of this release.
_UNFINISHED = re.compile(r"\..+?\.(?:([0-9a-f]{8})-(\d+)-)?[0-9a-f]{8}\.tmp")
_LONGEST_WRITE = 3600  # seconds. After this, a writer on another host counts as dead


class DamagedFileError(ValueError):
    """The file is not what was written."""


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """A `durable` file outlasts a crash of the machine, at the price of waiting for the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_abandoned(path.parent)
    unfinished = path.with_name(f".{path.name}.{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.tmp")
    try:
        with unfinished.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise OSError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        unfinished.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """Delete the unfinished files that killed processes have left in this folder."""
    with suppress(OSError):  # the folder may be one that can be written, but not listed
        for name in os.listdir(folder):  # noqa: PTH208, as a series may have thousands of files
            if name.endswith(".tmp") and (found := _UNFINISHED.fullmatch(name)):
                with suppress(OSError):  # it has just been renamed, or is another user's
                    is_dead = found[1] == _host() and not _is_alive(int(found[2]))
                    if is_dead or time.time() - (folder / name).stat().st_mtime > _LONGEST_WRITE:
                        (folder / name).unlink()


def _is_alive(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _host() -> str:
    return hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]


def check_format(path: Path, version: Any) -> None:
    if not isinstance(version, int | np.integer):
        raise ValueError(f"{path}: not a gutzbench result, as it has no format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path}: its format_version {version} is newer than {FORMAT_VERSION}, the newest that "
            "this gutzbench reads. Upgrade gutzbench."
        )


def write_record(
    path: Path, record: Record, *, labelled: bool = False, durable: bool = True
) -> None:
    """`labelled` adds units and long names, for a file that users open."""
    from scipy.io import netcdf_file

    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:
        attrs = {"checksum": _BLANK_CHECKSUM, "format_version": FORMAT_VERSION} | record.attrs
        if labelled:
            attrs["coordinates"] = " ".join(n for n in COORDINATES if n in record.variables)
        for name, value in attrs.items():
            setattr(file, name, _encoded(value))
        for name, (dims, values) in record.variables.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            kind = {"b": "b", "i": "i", "f": "d"}[values.dtype.kind]
            variable = file.createVariable(name, kind, dims)
            variable.data[...] = values
            # This is how xarray marks a boolean, which netCDF lacks.
            boolean = {"dtype": "bool"} if kind == "b" else {}
            for key, text in ((record.describe(name) if labelled else {}) | boolean).items():
                setattr(variable, key, text)
        file.flush()
        content = buffer.getvalue()
    write_atomically(path, _signed(path, content), durable=durable)


def read_record(path: Path) -> Record:
    content = path.read_bytes()
    if content.startswith(b"\x89HDF"):
        raise ValueError(f"{path}: is in a newer format than this gutzbench reads (netCDF-4)")
    try:
        record = _parsed(content)
    except _UNREADABLE:
        raise DamagedFileError(f"{path} is damaged") from None
    checksum = record.attrs.get("checksum")
    is_whole = isinstance(checksum, str) and content == _signed(path, content, checksum)
    # A newer format may do without a checksum.
    if is_whole or checksum is None:
        check_format(path, record.attrs.get("format_version", FORMAT_VERSION))
    if not is_whole:
        raise DamagedFileError(f"{path} is damaged")
    for name in ("checksum", "format_version", "coordinates"):
        record.attrs.pop(name, None)
    return record


def read_if_whole(path: Path) -> Record | None:
    """For a file that one can do without."""
    try:
        return read_record(path)
    except (FileNotFoundError, DamagedFileError):
        return None


def read_attributes(path: Path) -> dict[str, Any]:
    """Those of any result, without loading xarray. Nothing, if it is missing or unreadable."""
    try:
        return _parsed(path.read_bytes()).attrs
    except _UNREADABLE:
        return {}


def set_aside_if_damaged(path: Path) -> str | None:
    """Rename a damaged file, so that it is computed again. Returns what to tell the user."""
    try:
        read_record(path)
    except FileNotFoundError:
        return None
    except DamagedFileError as error:
        path.replace(path.with_name(f"{path.name}.damaged"))
        return f"{error}. It is set aside as *.damaged, and will be recomputed."
    return None


def _signed(path: Path, content: bytes, checksum: str = _BLANK_CHECKSUM) -> bytes:
    """The content with its true checksum in place of `checksum`.

    It covers the folder and file name too, so one point cannot pass for another.
    """
    blank = content.replace(checksum.encode(), _BLANK_CHECKSUM.encode(), 1)
    digest = hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + blank).hexdigest()
    return blank.replace(_BLANK_CHECKSUM.encode(), f"sha256:{digest[:32]}".encode(), 1)


def _encoded(value: Any) -> Any:
    # SciPy would store a Python float in single precision, and refuse text that is not ASCII.
    if isinstance(value, float):
        return np.float64(value)
    return value.encode() if isinstance(value, str) else value


def _parsed(content: bytes) -> Record:
    from scipy.io import netcdf_file

    record = Record()
    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        # SciPy makes each an attribute of the file's object. Its own have other types, but for one.
        for name, x in vars(file).items():
            if isinstance(x, bytes | np.generic | np.ndarray) and name[0] != "_":
                record.attrs[name] = x.decode() if isinstance(x, bytes) else x.tolist()
        record.attrs.pop("version_byte", None)
        for name, variable in file.variables.items():
            kind = {"b": bool, "i": np.int32, "d": float}.get(variable.typecode(), "S1")
            record.add(*variable.dimensions, **{name: variable.data.astype(kind)})
    return record
