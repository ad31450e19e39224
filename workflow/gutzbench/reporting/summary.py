"""A run's answer in plain words, on one screen of a terminal."""

import math
import textwrap
from collections.abc import Sequence

import xarray as xr

from gutzbench.reporting.doubts import KINDS, Doubt
from gutzbench.symbols import SCORED, SYMBOLS, method_name, name_and_key

WIDTH = 100
_MOST_DOPINGS = 2  # side by side; more are pooled
_LINES_OF_DOUBT = 18
_CELL = 9


def summary(card: xr.Dataset, doubts: Sequence[Doubt]) -> str:
    lines = [*_mean_errors(card), "", *_doubt_lines(doubts)]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def all_clear(doubts: Sequence[Doubt]) -> str:
    """Names the kinds of doubt that did not arise."""
    absent = [kind for kind in KINDS if all(doubt.kind != kind for doubt in doubts)]
    if not absent:
        return ""
    return f"No result is {' or '.join(filter(None, [', '.join(absent[:-1]), absent[-1]]))}."


def _mean_errors(card: xr.Dataset) -> list[str]:
    dopings = card.delta.values
    if len(dopings) <= _MOST_DOPINGS:
        groups = {f"delta = {delta:.10g}": card.sel(delta=[delta]) for delta in dopings}
    else:
        groups = {f"all {len(dopings)} values of delta": card}

    def pooled(part: xr.Dataset, name: str, over: list[str]) -> xr.DataArray:
        return part[name].weighted(part.points).mean(over)

    rows = {"": [[f"{SYMBOLS[name]} " for name in SCORED]] * len(groups)}
    for method in card.method.values:
        parts = [part.sel({"method": method}) for part in groups.values()]
        rows[name_and_key(method)] = [
            list(
                map(
                    _cell,
                    pooled(part, "mean_error", ["delta"]).values,
                    part.unphysical.any("delta"),
                )
            )
            for part in parts
        ]
    rows["DMFT's own error"] = [
        list(map(_cell, pooled(part, "dmft_error", ["method", "delta"]).values))
        for part in groups.values()
    ]
    margin, block = max(map(len, rows)), _CELL * len(SCORED)
    lines = [
        f"Mean distance from {method_name('dmft', card.solver)} "
        "in double occupancy d, energy E/D and entropy S:",
        " " * margin + "".join(f"  {title.center(block - 2).rjust(block)}" for title in groups),
    ]
    for label, blocks in rows.items():
        cells = ("".join(cell.rjust(_CELL) for cell in cells) for cells in blocks)
        lines.append("  ".join([label.ljust(margin), *cells]))
    notes = ["* includes unphysical values"] * bool(card.unphysical.any())
    notes += ["- no point to compare (DMFT's S needs three temperatures)"] * (not card.points.all())
    return lines + ["   ".join(notes)] * bool(notes)


def _cell(value: float, marked: object = False) -> str:
    return ("-" if math.isnan(value) else f"{value:#.2g}".rstrip(".")) + ("*" if marked else " ")


def _doubt_lines(doubts: Sequence[Doubt]) -> list[str]:
    """Where room is short, the advice goes first, and then the last of the findings."""

    def wrapped(texts: Sequence[object]) -> list[str]:
        wrapper = textwrap.TextWrapper(WIDTH, "- ", "  ", break_on_hyphens=False)
        # A line must not end inside "U = 2".
        glued = (str(text).replace(" = ", "\0=\0") for text in texts)
        return [line.replace("\0", " ") for text in glued for line in wrapper.wrap(text)]

    lines, shown = wrapped(doubts), len(doubts)
    while len(lines) > _LINES_OF_DOUBT:
        more = f"{len(doubts) - shown} more, and " if shown < len(doubts) else ""
        lines = wrapped([doubt.finding for doubt in doubts[:shown]])
        lines.append(f"See index.html for {more}what to do about each.")
        shown -= 1
    return lines + [all_clear(doubts)] * bool(all_clear(doubts))
