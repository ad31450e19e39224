"""The axes that a run may have besides U, δ and T, and its cases.

A case is one value on each of these axes. It is computed as a run without axes is, in a folder of
its own. Such a run is itself one case, which has no name.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gutzbench.digests import short_digest
from gutzbench.symbols import Scales, field_words, joined

if TYPE_CHECKING:
    import xarray as xr

# The keys of `model` that `grid` may have instead. Their numbers are energies.
MODEL_AXES = ("J", "double_counting", "field")
AXES = ("structure", *MODEL_AXES)
CASES = "cases"  # their folder in that of the run
FEWEST_VOLUMES = 4  # for V(T), as F(V) is interpolated by cubics
_LONGEST_WORD = 32  # letters of a value in a folder's name

Label = str | float  # a value on an axis, as the datasets have it


class Case(NamedTuple):
    place: Mapping[str, Label] = {}
    name: str = ""  # such as structure=small/J=0.65. On a cluster, a wildcard can have no comma

    @property
    def folder(self) -> Path:
        """Relative to that of the run."""
        return Path(CASES, self.name) if self.name else Path()


def cases_on(axes: Mapping[str, Sequence[Label]]) -> list[Case]:
    """Every combination, with the last axis running fastest."""
    words = {axis: _folder_words(labels) for axis, labels in axes.items()}
    places = (dict(zip(axes, labels, strict=True)) for labels in product(*axes.values()))
    return [
        Case(place, "/".join(f"{axis}={words[axis][x]}" for axis, x in place.items()))
        for place in places
    ]


def _folder_words(labels: Sequence[Label]) -> dict[Label, str]:
    """Each label in ASCII, which every file system takes. A digest keeps similar ones apart."""
    texts = [x if isinstance(x, str) else f"{x:.12g}" for x in labels]
    spelled = [re.sub("[α-ω]", _letter_name, text).replace(" ", "_") for text in texts]
    plain = [re.sub(r"[^A-Za-z0-9.+-]+", "_", word)[:_LONGEST_WORD] for word in spelled]
    folded = [word.lower() for word in plain]
    words = {}
    for label, text, whole, word in zip(labels, texts, spelled, plain, strict=True):
        is_clear = word == whole and folded.count(word.lower()) == 1
        words[label] = word if is_clear else f"{word}-{short_digest(text)[:6]}"
    return words


def _letter_name(letter: re.Match[str]) -> str:
    """Phases are named by Greek letters: α-Ce becomes alpha-Ce."""
    return unicodedata.name(letter[0]).split()[-1].lower()


def axes_of(data: xr.Dataset) -> dict[str, list[Label]]:
    return {axis: data[axis].values.tolist() for axis in AXES if axis in data.dims}


def has_equation_of_state(of_structures: Mapping[Any, Any]) -> bool:
    """Whether the structures' `volume` and `dft_energy` give an F(V). No two volumes may agree."""
    volumes = [float(x) for x in of_structures.get("volume", ())]
    return "dft_energy" in of_structures and len(set(volumes)) == len(volumes) >= FEWEST_VOLUMES


def phrase(place: Mapping[str, Any], attrs: Mapping[str, Any]) -> str:
    """Such as "structure small, J = 0.65 eV". An axis may have a list of values."""
    phrases = []
    for axis, given in place.items():
        labels = given if isinstance(given, list) else [given]
        name = axis.replace("_", " ")
        if isinstance(labels[0], str):
            plural = "s" if len(labels) > 1 else ""
            phrases.append(f"{name}{plural} {joined(labels, 'and')}")
        elif axis == "field":
            phrases.append(f"{name} = {field_words(labels, attrs)}")
        else:
            numbers = joined([f"{x:.10g}" for x in labels], "and")
            phrases.append(f"{name} = {numbers}{Scales(attrs).unit('U')}")
    return ", ".join(phrases)


def where(chosen: Sequence[Case], cases: Sequence[Case], attrs: Mapping[str, Any]) -> str:
    """The `chosen` cases in words, such as "J = 0.3 and 0.6". It is empty if all are chosen."""

    def labels(among: Sequence[Case], axis: str) -> list[Label]:
        return list(dict.fromkeys(case.place[axis] for case in among))

    own = {axis: labels(chosen, axis) for axis in cases[0].place}
    if len(cases_on(own)) > len(chosen):
        return "; ".join(phrase(case.place, attrs) for case in chosen)
    return phrase({x: own[x] for x in own if len(own[x]) < len(labels(cases, x))}, attrs)


def grouped(
    lines: Iterable[Iterable[str]], cases: Sequence[Case], attrs: Mapping[str, Any]
) -> dict[str, list[str]]:
    """`lines` has a list for each case. Each line is kept once, under the cases that have it."""
    having: dict[str, list[Case]] = defaultdict(list)
    for case, own in zip(cases, lines, strict=True):
        for line in dict.fromkeys(own):
            having[line].append(case)
    groups: dict[str, list[str]] = {"": []}
    for line, chosen in having.items():
        groups.setdefault(where(chosen, cases, attrs), []).append(line)
    return groups


def placed(groups: Mapping[str, Sequence[str]]) -> list[str]:
    """The lines of `grouped`, each as "For J = 0.3: ..." unless it holds for all cases."""
    return [f"For {at}: {line}" if at else line for at, lines in groups.items() for line in lines]
