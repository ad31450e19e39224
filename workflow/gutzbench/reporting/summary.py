"""A run's answer in plain words, on one screen of a terminal."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from gutz.model.units import percent
from gutzbench.analysis.scores import pooled, worst_heats
from gutzbench.reporting.doubts import Doubt, all_clear
from gutzbench.reporting.tables import rounded
from gutzbench.symbols import (
    SCORE_SYMBOLS,
    SOMMERFELD,
    SUSCEPTIBILITIES,
    WEIGHTS,
    Scales,
    cell_of,
    glued,
    method_name,
    name_and_key,
    observable_name,
    with_error,
)

_WIDTH = 100
_MOST_DOPINGS = 2  # more are pooled
_LINES_OF_DOUBT = 16
_IN_SENTENCES = ("specific_heat", *WEIGHTS, *SOMMERFELD, *SUSCEPTIBILITIES)
_NO_GAMMA = "There is no gamma to compare: DMFT has one only in a cold Fermi liquid."
_UNSCORED = dict.fromkeys(SOMMERFELD, _NO_GAMMA)
_UNSCORED["specific_heat"] = "C is not scored, as DMFT resolves it at no point."


def summary(card: xr.Dataset, doubts: Sequence[Doubt]) -> str:
    """What is scored at every point makes a table, and the rest a sentence each."""
    observables = card.observable.values.tolist()
    apart = [name for name in observables if name in _IN_SENTENCES]
    lines = _mean_errors(card.drop_sel(observable=apart))
    sentences = [x for name in apart for x in _sentences(card.sel(observable=[name]), name)]
    for sentence in sentences + card.attrs.get("transitions", "").splitlines():
        lines += _wrapped(sentence, "")
    lines += [*sign_sentence(card).splitlines(), "", *_doubt_lines(doubts)]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def scored_names(card: xr.Dataset) -> dict[str, str]:
    """The name of each observable, such as "energy E (eV)"."""
    names = {}
    for name in card.observable.values.tolist():
        unit = Scales(card.attrs).unit_of(name)
        unit = f" in {unit}" if "(" in unit else unit and f" ({unit})"
        names[name] = observable_name(name) + (" at the lowest T" if name in WEIGHTS else unit)
    return names


def scored_in_words(card: xr.Dataset) -> str:
    names = scored_names(card).values()
    sentence = ", ".join(names)
    if len(cell_of(card.attrs).copy_of) > 1 and any(name.startswith("orbital") for name in names):
        sentence += "; m is the orbital that is furthest off"
    return sentence


def sign_sentence(card: xr.Dataset) -> str:
    """Empty if no solver reported a sign."""
    if "lowest_sign" not in card.attrs:
        return ""
    lowest = math.floor(1000 * card.lowest_sign + 1e-6) / 1000
    bound = " or more" if lowest < 1 else ""
    return f"The average Monte Carlo sign is {lowest:.3f}{bound} at every point."


def _mean_errors(card: xr.Dataset) -> list[str]:
    dopings, scales = sorted(card.delta.values, key=abs), Scales(card.attrs)
    if len(dopings) <= _MOST_DOPINGS:
        groups = {scales.phrase("delta", delta): card.sel(delta=[delta]) for delta in dopings}
    else:
        groups = {f"all {len(dopings)} values of {scales.name('delta')}": card}

    labels = ["", "", *map(name_and_key, card.method.values), "DMFT's own error"]
    margin = max(map(len, labels))
    left = [label.ljust(margin) for label in labels]
    blocks = [_block(title, part) for title, part in groups.items()]
    title = f"Mean distance from {method_name('dmft', card.solver)} in {scored_in_words(card)}:"
    lines = textwrap.wrap(title, _WIDTH)
    fits = margin + sum(len(block[0]) + 1 for block in blocks) <= _WIDTH + 1
    for abreast in [blocks] if fits else [[block] for block in blocks]:
        lines += map(" ".join, zip(left, *abreast, strict=True))
    notes = "GA: Gutzwiller approximation"
    notes += "   *: has unphysical values" if card.unphysical.any() else ""
    notes += "" if card.points.all() else "   -: no point to compare"
    return [*lines, notes]


def _sentences(card: xr.Dataset, observable: str) -> list[str]:
    """What the summary says of C, Z, γ or χ, pooled over the dopings."""
    if not card.points.any():
        return [_UNSCORED[observable]] if observable in _UNSCORED else []
    if observable == "specific_heat":
        return [_mean_distances(card, "C, where resolved"), *_worst_heats(card)]
    if observable == "susceptibility":  # It spans decades, so its distance is given as a share.
        return [f"Typical distance in chi: {_of_each_method(card, 'median_share', percent)}"]
    symbol, unit = SCORE_SYMBOLS[observable], Scales(card.attrs).unit_of(observable)
    quantity = symbol + (" at the lowest T" if observable in WEIGHTS else unit and f", in {unit}")
    is_single = "worst_value" in card and card.points.sum("delta").max() == 1
    if not (observable in SOMMERFELD and is_single):
        return [_mean_distances(card, quantity)]
    # Of a single point, the values tell more than their distance.
    rows = card.to_dataframe().reset_index().query("points > 0")
    values = ", ".join(f"{row.method} {row.worst_value:.3g}" for row in rows.itertuples())
    first = rows.iloc[0]
    reference = "DMFT {} (error {})".format(*with_error(first.worst_dmft_value, first.dmft_error))
    return [f"Sommerfeld {quantity}: {values}, {reference}, at {_place(card, first)}"]


def _mean_distances(card: xr.Dataset, quantity: str) -> str:
    distances = _of_each_method(card, "mean_error", rounded)
    own = rounded(float(pooled(card, "dmft_error", "method", "delta", "observable")))
    return f"Mean distance in {quantity}: {distances} (DMFT's error {own})"


def _of_each_method(card: xr.Dataset, score: str, shown: Callable[[float], str]) -> str:
    means = pooled(card, score, "delta", "observable").to_series().dropna()
    return ", ".join(f"{method} {shown(mean)}" for method, mean in means.items())


def _worst_heats(card: xr.Dataset) -> list[str]:
    return [
        f"  {row.method} has C = {row.worst_value:.2f} where DMFT has {row.worst_dmft_value:z.2f} "
        f"(error {row.worst_dmft_error:.2f}), at {_place(card, row)}"
        for row in (worst_heats(card) if "worst_value" in card else ())
    ]


def _place(card: xr.Dataset, row: Any) -> str:
    """Where the worst point of a row of the scorecard lies."""
    place = {"U": row.worst_U, "delta": row.delta, "T": row.worst_T}
    return ", ".join(Scales(card.attrs).phrase(axis, [value]) for axis, value in place.items())


def _block(title: str, card: xr.Dataset) -> list[str]:
    """The lines of one group of columns: its two headers, the methods, and DMFT."""
    means = pooled(card, "mean_error", "delta").values
    marks = xr.where(card.unphysical.any("delta"), "*", " ").values
    rows = [[f"{SCORE_SYMBOLS[name]} " for name in card.observable.values]]
    for values, marked in zip(means, marks, strict=True):
        rows.append([rounded(x) + mark for x, mark in zip(values, marked, strict=True)])
    rows.append([f"{rounded(x)} " for x in pooled(card, "dmft_error", "method", "delta").values])
    widths = [1 + max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["".join(map(str.rjust, row, widths)) for row in rows]
    return [title.center(len(lines[0])), *lines]


def _doubt_lines(doubts: Sequence[Doubt]) -> list[str]:
    """Where room is short, the advice goes first, and then the last of the findings."""
    lines, shown = bulleted([str(doubt) for doubt in doubts]), len(doubts)
    while len(lines) > _LINES_OF_DOUBT:
        left_out = doubts[shown:]
        kinds = ", ".join(dict.fromkeys(doubt.kind for doubt in left_out))
        more = f"{len(left_out)} more ({kinds}), and " if left_out else ""
        findings = [doubt.finding for doubt in doubts[:shown]]
        lines = bulleted([*findings, f"See index.html for {more}what to do about each."])
        shown -= 1
    return lines + all_clear(doubts).splitlines()


def bulleted(items: Sequence[str]) -> list[str]:
    return [line for item in items for line in _wrapped(item, "- ")]


def _wrapped(text: str, first_indent: str) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, first_indent, "  ", break_on_hyphens=False)
    return [line.replace("\0", " ") for line in wrapper.wrap(glued(text, "\0"))]
