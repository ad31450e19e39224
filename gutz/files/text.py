"""Text and numbers as people and their editors write them. Every user file is read through here."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes

from gutz.model.checks import finite_number

# Latin-1 takes the bytes that Windows-1252 lacks, so no comment can make a file unreadable.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""})
_BRACKETS = str.maketrans("（）［］", "()[]")
_NUMBER_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "d": "e", ",": "."})
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)")
_THOUSANDS = re.compile(r"[+−–-]?[1-9]\d{0,2},\d{3}")
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)


class InputWarning(UserWarning):
    """Something in a user's file had to be guessed or mended."""


@contextmanager
def fault_of(culprit: object) -> Iterator[None]:
    """Puts the name of a file, a line or a flag in front of any refusal."""
    try:
        yield
    except ValueError as error:
        joint = "," if str(error).startswith("line ") else ":"
        raise ValueError(f"{culprit}{joint} {error}") from None


def first_bytes(path: Path, most: int = 2**14) -> bytes:
    """By default, enough to tell the file's format."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None


def read_text(path: Path, max_bytes: int) -> str:
    if len(raw := first_bytes(path, max_bytes + 1)) > max_bytes:
        raise ValueError(f"is larger than the limit of {max_bytes / 1e6:g} MB")
    return as_text(raw)


def as_text(raw: bytes) -> str:
    """With plain spaces and Unix line ends, whatever the encoding."""
    # The first encoding that fits is taken. A table has too few words to judge by their look,
    # which would take "−1 0" in UTF-8 for Windows-1252.
    matches = from_bytes(
        raw,
        cp_isolation=_ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    if "\0" in (text := str(matches.best())):
        raise ValueError("is not a text file; if it is one, save it as UTF-8")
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


def words_of(line: str, count: int) -> list[str]:
    """Commas separate, as in Fortran. But if spaces alone give `count` words, they are decimal."""
    words = [word.strip(",") for word in line.split() if word.strip(",")]
    return words if len(words) == count else line.replace(",", " ").split()


def number_of(word: str) -> float:
    """A coordinate, which may be a fraction."""
    above, slash, below = word.partition("/")
    numerator, denominator = parse_number(above), parse_number(below) if slash else 1
    if numerator is None or not denominator or not abs(numerator / denominator) <= 1e4:
        raise ValueError(f"{word[:40]!r} is not a number, or is too large")
    return numerator / denominator + 0.0


def typed_truth(name: str, value: object) -> bool:
    if (truth := _TRUTH.get(str(value).strip().lower())) is None:
        raise ValueError(f"{name} is true or false, not {str(value)[:40]!r}")
    return truth


def listed(items: Sequence[object], most: int = 6) -> str:
    """For a message of one line."""
    shown = items if len(items) <= most else [*items[: most - 2], "...", items[-1]]
    return ", ".join(map(str, shown))
