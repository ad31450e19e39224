"""Text and numbers as people and their editors write them. Every user file is read through here."""

import codecs
import re
from pathlib import Path

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""})
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NUMBER_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "d": "e", ",": "."})
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain spaces and Unix line ends, whatever its encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise ValueError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        text = _decode(raw)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text.translate(_SPACES)).rstrip("\x1a")


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw:
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be")
    # Byte by byte, as a Latin-1 comment may have been pasted into a UTF-8 file.
    return raw.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)


def parse_number(text: str) -> float | None:
    """The value of `1e-2`, `−0,5` or Fortran's `1.0D-3`, or None if `text` is no number."""
    plain = text.strip().lower().translate(_NUMBER_SIGNS)
    return float(plain) if _NUMBER.fullmatch(plain) else None
