"""One YAML file as plain data, with the line of every key.

Scalars stay text. YAML's own guesses (`1e-2` a string, `no` a boolean, `010` octal) are not ours.
"""

import re
from collections.abc import Callable
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml

from gutz.files.text import fault_of, read_text

MAX_CONFIG_BYTES = 200_000
_MAX_VALUES = 20_000  # aliases can multiply a small file
_MAX_DEPTH = 8
_LISTS_OF_PLACES = ("sites", "columns", "blocks", "orbitals", "spins")  # they have no decimals
_SPLIT_NUMBER = re.compile(r"[+−–-]?\d+,\d+([eEdD][+−-]?\d+)?")
_IN_NO_LIST = re.compile(r"[−–-]0,|.*,0\d")

Key = tuple[str, ...]


def read_yaml(path: Path) -> tuple[dict[str, Any], dict[Key, str]]:
    """The file's mapping, and where each key stands in it."""
    places: dict[Key, str] = {(): str(path)}
    counter = count()

    def place(mark: Any) -> str:
        return f"{path}, line {mark.line + 1}"

    def plain(node: yaml.Node, key: Key, depth: int) -> Any:
        if next(counter) > _MAX_VALUES or depth > _MAX_DEPTH:
            raise ValueError(f"{path}: holds too many values, or is nested too deeply")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, key, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for name_node, value in node.value:
            name, where = str(plain(name_node, key, depth + 1)), place(name_node.start_mark)
            if name in mapping:
                raise ValueError(f"{where}: the key {name!r} is repeated")
            places[*key, name] = where
            mapping[name] = plain(value, (*key, name), depth + 1)
        return mapping

    with fault_of(path):
        text = read_text(path, MAX_CONFIG_BYTES).expandtabs(4)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise ValueError(f"{place(error.problem_mark)}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{path}: not valid YAML") from None
    values = (plain(root, (), 0) if root else None) or {}
    check_commas(root, place)
    if not isinstance(values, dict):
        raise ValueError(f"{path}: expected lines of `key: value`")
    return values, places


def check_commas(node: yaml.Node | None, place: Callable[[Any], str], depth: int = 0) -> None:
    """Between brackets a comma separates. But [0,05] and [1,5, 2,5] were not meant that way."""
    if not isinstance(node, yaml.CollectionNode) or depth > _MAX_DEPTH:
        return
    if is_mapping := isinstance(node, yaml.MappingNode):
        neighbours = [(left[1], right[0]) for left, right in pairwise(node.value)]
        inner = [x for key, x in node.value if str(key.value).lower() not in _LISTS_OF_PLACES]
    else:
        neighbours, inner = list(pairwise(node.value)), node.value
    neighbours = [pair for pair in neighbours if all(isinstance(x.value, str) for x in pair)]
    tight = [(a, b) for a, b in neighbours if b.start_mark.index == a.end_mark.index + 1]
    for left, right in tight:
        both = f"{left.value},{right.value}"
        is_odd = is_mapping or len(tight) < len(neighbours) or _IN_NO_LIST.match(both)
        if is_odd and _SPLIT_NUMBER.fullmatch(both):
            raise ValueError(
                f"{place(left.start_mark)}: {both!r} can be read in two ways between brackets; "
                f"write {both.replace(',', '.')} for one number, or for two put a space between"
            )
    for each in inner:
        check_commas(each, place, depth + 1)
