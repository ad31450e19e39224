"""Text and numbers as people and their editors write them. Every user file is read through here."""

import math
import re
from collections.abc import Hashable, Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from gutz.model.checks import finite_number

# Latin-1 takes the bytes that Windows-1252 lacks, so no comment can make a file unreadable.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""})
_BRACKETS = str.maketrans("（）［］", "()[]")
_NUMBER_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "d": "e", ",": "."})
_HEAD_BYTES, _STAMPED_BYTES = 2**14, 5_000_000
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)")
_THOUSANDS = re.compile(r"[+−–-]?[1-9]\d{0,2},\d{3}")
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)


class InputWarning(UserWarning):
    """Something in a user's file had to be guessed or mended."""


def read_text(path: Path, max_bytes: int, may_exceed: bool = False) -> str:
    """The file's text with plain spaces and Unix line ends, whatever its encoding.

    A longer file is refused, unless it `may_exceed` the limit. Then it is cut at a line's end.
    """
    raw = first_bytes(path, max_bytes + 1)
    if len(raw) > max_bytes:
        if not may_exceed:
            raise ValueError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
        raw = raw.rpartition(b"\n")[0]
    return _as_text(path, raw)


def first_lines(path: Path) -> str:
    """Enough of a file to tell its format, or nothing if it is no text."""
    raw = first_bytes(path)
    try:
        return _as_text(path, raw)
    except ValueError:
        return ""


def first_bytes(path: Path, most: int = _HEAD_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from None


def stamp(path: Path) -> Hashable:
    """A key that changes when the file does, under which to cache what was read from it.

    It is the content, as some file systems keep the time only to whole seconds. Of a large file it
    is the start, with the size and the time.
    """
    start, status = first_bytes(path, _STAMPED_BYTES), path.stat()
    return start if len(start) < _STAMPED_BYTES else (start, status.st_size, status.st_mtime_ns)


def _as_text(path: Path, raw: bytes) -> str:
    # The first encoding that fits is taken. A table has too few words to judge by their look,
    # which would take "−1 0" in UTF-8 for Windows-1252.
    text = str(
        from_bytes(
            raw,
            cp_isolation=_ENCODINGS,
            steps=1,
            chunk_size=1,
            threshold=math.inf,
            preemptive_behaviour=False,
        ).best()
    )
    if "\0" in text:
        raise ValueError(f"{path}: not a text file; if it is one, save it as UTF-8")
    text = (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text).rstrip("\x1a")
    return text if text.isascii() else text.translate(_SPACES | _BRACKETS)


def parse_number(text: str) -> float | None:
    """The value of `1e-2`, `−0,5` or Fortran's `1.0D-3`, or None if `text` is no number."""
    plain = text.strip().lower().translate(_NUMBER_SIGNS)
    return float(plain) if _NUMBER.fullmatch(plain) else None


def thousands_doubt(text: str) -> str:
    """Why a number such as 1,000 cannot be read on its own. Empty for any other text."""
    if not _THOUSANDS.fullmatch(text := text.strip()):
        return ""
    return (
        f"{text!r} can be read in two ways, as its comma may part thousands or decimals; "
        f"write {text.replace(',', '')} or {text.replace(',', '.')}"
    )


def typed_number(name: str, value: object) -> float:
    """A finite number, which may be spelled out as in a config or a command."""
    if isinstance(value, str):
        if doubt := thousands_doubt(value):
            raise ValueError(f"{name} of {doubt}")
        if (number := parse_number(value)) is not None:
            value = number
    return finite_number(name, value)


def parse_truth(text: str) -> bool | None:
    """None if `text` is no word for true or false."""
    return _TRUTH.get(text.strip().lower())


def listed(items: Sequence[object], most: int = 6) -> str:
    """For a message of one line."""
    shown = items if len(items) <= most else [*items[: most - 2], "...", items[-1]]
    return ", ".join(map(str, shown))
