"""Merging configs key by key, while remembering where each value came from."""

from difflib import get_close_matches
from itertools import permutations, product
from pathlib import Path
from typing import Any

from gutzbench.config.keys import Keys
from gutzbench.config.sections import Section
from gutzbench.config.yaml_file import Key

# Keys that say the same thing in several ways, so that each replaces the others.
_SYNONYMS: list[list[Key]] = [
    [("lattice",), ("structures",)],
    [("grid", "delta"), ("grid", "filling")],
    [("grid", "T"), ("grid", "beta"), ("grid", "kelvin")],
    [("model", "J"), ("model", "J_over_U"), ("grid", "J")],
    [("model", "double_counting"), ("grid", "double_counting")],
    [*product(("model", "grid"), ("field", "tesla"))],
]
_RIVALS = [pair for keys in _SYNONYMS for pair in permutations(keys, 2)]


class Layers:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.files: dict[Key, Path] = {}  # the one that set each key
        self._places: dict[Key, str] = {}

    def add(self, values: dict[str, Any], places: dict[Key, str], file: Path) -> None:
        """`places` has the file and the line of each key, as the key was typed."""
        given: dict[Key, Any] = {}

        def merge(section: type[Section], old: dict, new: dict, key: Key, typed: Key) -> None:
            for spelled, value in new.items():
                as_typed = (*typed, spelled)
                place = places.get(as_typed, places[()])
                name = _field_name(section, key, str(spelled), place)
                if (*key, name) in given:
                    raise ValueError(f"{place}: the key {spelled!r} is repeated")
                given[*key, name] = value
                self._places[*key, name], self.files[*key, name] = place, file
                if not (inner := _subsection(section, name)):
                    old[name] = value
                    for entry in value if name == "structures" and isinstance(value, dict) else ():
                        self._places[name, str(entry).strip()] = places.get((spelled, entry), place)
                elif isinstance(value, dict | None):
                    merge(inner, old.setdefault(name, {}), value or {}, (*key, name), as_typed)
                else:
                    keys = ", ".join(inner.model_fields)
                    raise ValueError(f"{place}: {name} takes the keys {keys}, not a plain value")

        merge(Keys, self.values, values, (), ())
        self._drop_rivals([key for key, value in given.items() if value is not None])

    def _drop_rivals(self, given: list[Key]) -> None:
        """The keys that a layer has `given` replace their synonyms in earlier layers."""
        for key, rival in (pair for pair in _RIVALS if pair[0] in given):
            if rival in given[: given.index(key)]:
                both = [x[-1] if key[:-1] == rival[:-1] else ".".join(x) for x in (rival, key)]
                raise ValueError(f"{self._places[key]}: give either {' or '.join(both)}, not both")
            section = self.values.get(rival[0], {}) if len(rival) > 1 else self.values
            section.pop(rival[-1], None)
            self.files.pop(rival, None)

    def describe(self, key: Key) -> str:
        """The file, line and name of a key."""
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self._places), None)
        return f"{self._places[known] if known else 'config'}: {'.'.join(key)}"


def _subsection(section: type[Section], name: str) -> type[Section] | None:
    kind = section.model_fields[name].annotation
    return kind if isinstance(kind, type) and issubclass(kind, Section) else None


def all_keys(section: type[Section] = Keys, prefix: Key = ()) -> list[Key]:
    keys = []
    for name in section.model_fields:
        inner = _subsection(section, name)
        keys += [(*prefix, name), *(all_keys(inner, (*prefix, name)) if inner else [])]
    return keys


def _field_name(section: type[Section], prefix: Key, spelled: str, place: str) -> str:
    wanted = spelled.strip().lower()
    here = {name.lower(): (*prefix, name) for name in section.model_fields}
    if wanted in here:
        return here[wanted][-1]
    anywhere = {key[-1].lower(): key for key in all_keys()} | here
    nearest = get_close_matches(wanted.rpartition(".")[2], anywhere, n=1)
    if wanted in ("sites", "d_order"):
        hint = f"it goes with the file, as in lattice: {{file: ..., {wanted}: [...]}}"
    elif nearest:
        hint = f"did you mean {'.'.join(anywhere[nearest[0]])!r}?"
    else:
        hint = f"choose from {', '.join(section.model_fields)}"
    raise ValueError(f"{place}: unknown key {'.'.join((*prefix, spelled))!r}; {hint}")
