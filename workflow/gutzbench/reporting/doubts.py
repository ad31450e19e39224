"""What a reader should know before trusting a result, in sentences.

They are plain ASCII, for any terminal.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gutz.methods import METHODS
from gutz.model.arrays import Array
from gutz.model.limits import exact_limits, violations
from gutz.model.pattern import in_words
from gutzbench.symbols import (
    SYMBOLS,
    Scales,
    critical_temperature,
    is_dmft,
    joined,
    name_and_key,
    observable_name,
)

_CUT_OFF = "cut off by a first-order transition"
KINDS = ("missing", "unconverged", "unphysical", "stalled", _CUT_OFF)
_AXES = ("U", "delta", "T")
_NOTE = "note"  # the kind of a doubt that lies in the model or the method, and in no point
_WARNING = "warning"  # a line of that attribute. It comes early, as no mark in a figure repeats it
STABILITY = "stability"  # of the paramagnet, which only a run with the susceptibility knows
_SIGNIFICANCE = 2  # a sampled stability is negative from this many errors below 0
_ORDER = (*KINDS[:2], STABILITY, _WARNING, *KINDS[2:], _NOTE)

_FILL_THE_GAPS = "Run again without partial to fill the gaps."
# (method, observable, side): why the equations give that, and what follows
_REMEDIES = {
    ("tdvp", "entropy", "above"): (
        ", as they set S = 0 at T = 0. At high T, use entropy_from_above in its place"
    ),
    ("bound", "entropy", "below"): ", as they underestimate S",
}


class Doubt(NamedTuple):
    kind: str  # one of `_ORDER`
    finding: str  # what, and where
    advice: str = ""  # what it means, and what to do

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".rstrip()


def doubts(dataset: xr.Dataset, coldest: float = 0) -> list[str]:
    """For a benchmark, or for one method's curve or point. Empty if all is well.

    `coldest` is the lowest T of DMFT, if a curve may go below it.
    """
    return [str(doubt) for doubt in find_doubts(dataset, coldest)]


def find_doubts(dataset: xr.Dataset, coldest: float = 0) -> list[Doubt]:
    """In the order of KINDS, which has first what the user can mend."""
    if "method" in dataset.dims:
        parts = {str(m): dataset.isel(method=i) for i, m in enumerate(dataset.method.values)}
    else:
        parts = {dataset.attrs.get("method", "dmft"): dataset}
    results = [_Result(method, part, coldest) for method, part in parts.items()]
    found = [doubt for result in results for doubt in result.doubts()]
    if "stability" in dataset and "method" in dataset.dims:
        # DMFT's verdict matters most.
        results.sort(key=lambda result: not is_dmft(result.method))
        found += [doubt for result in results for doubt in result.of_the_susceptibility()]
    on_triqs = "dmft-triqs" in parts or dataset.attrs.get("solver") == "triqs"
    if on_triqs and (critical := critical_temperature(dataset.attrs)) in dataset:
        finding = f"The {SYMBOLS[critical]} that is listed for TRIQS comes from a built-in solver."
        found.append(Doubt(_NOTE, finding, "Only those can search for it."))
    found += [Doubt(_WARNING, line) for line in dataset.attrs.get("warning", "").splitlines()]
    found += [Doubt(_NOTE, line) for line in dataset.attrs.get("remark", "").splitlines()]
    if approximation := dataset.attrs.get("approximation"):
        advice = "DMFT and every method share this approximation, so no score shows it."
        found.append(Doubt(_NOTE, f"{approximation}.", advice))
    return sorted(found, key=lambda doubt: _ORDER.index(doubt.kind))


def all_clear(found: Sequence[Doubt]) -> str:
    """Names the kinds of doubt that did not arise. Empty if all did."""
    absent = [kind for kind in KINDS if all(doubt.kind != kind for doubt in found)]
    return f"No result is {joined(absent, 'or')}." if absent else ""


class _Result:
    """One method's variables, each as a flat array over its points."""

    def __init__(self, method: str, data: xr.Dataset, coldest: float) -> None:
        self.method, self.name, self.coldest = method, name_and_key(method), coldest
        self.scales = Scales(data.attrs)
        self.cell, self.critical = self.scales.cell, critical_temperature(data.attrs)
        self.order, self.has_field = data.attrs.get("order", "none"), "field" in data.attrs
        self.has_fixed_mesh = "k_points" in data.attrs
        self.is_one_band = self.cell.orbitals == 1 and not self.has_fixed_mesh
        sizes = {axis: data.sizes[axis] for axis in _AXES if axis in data.dims}
        self.values: dict[str, Array] = {
            str(name): variable.set_dims(sizes).values.ravel()
            for name, variable in data.variables.items()
            if set(variable.dims) <= set(sizes)
        }

    def flag(self, name: str, default: bool) -> Array:
        return self.values.get(name, np.full(len(self.values["T"]), default))

    def doubt(self, kind: str, chosen: Array, finding: str, advice: str = "") -> Iterator[Doubt]:
        """A finding at the `chosen` points, if there are any."""
        if chosen.any():
            yield Doubt(kind, f"{self.name}: {finding} {self.at(chosen)}.", advice)

    def doubts(self) -> Iterator[Doubt]:
        computed = self.flag("computed", True)
        yield from self.doubt("missing", ~computed, "no result yet", _FILL_THE_GAPS)
        failed = computed & ~self.flag("converged", True)
        advice = "The last estimate is kept, and is not scored."
        if np.isnan(self.values["energy"][failed]).all():
            advice = "No solution was found there."
        elif is_dmft(self.method) and self.has_fixed_mesh:
            advice += " The file's k mesh may be too coarse: each point's reason tells."
        yield from self.doubt("unconverged", failed, "not converged", advice)
        if self.critical:
            yield from self.of_the_order()
        # A negative χ is a pole that has been passed, and is told as an instability.
        limited = {name: x for name, x in self.values.items() if "susceptibility" not in name}
        for observable, sides in violations(limited, self.values["delta"], self.cell).items():
            for side, outside in sides.items():
                if outside.any():
                    yield self.unphysical(observable, side, outside)
        if (stalled := self.flag("stalled", False)).any():
            weight = "Z" if len(self.cell.copy_of) == 1 else "the Z of an orbital"
            yield Doubt(
                "stalled",
                f"{self.name}: stalled at {self.ranges(stalled, ('U', 'delta'))}.",
                f"On cooling, {weight} falls to 0 and stays there, even if the Gutzwiller ground "
                "state is a metal. S then lacks the entropy of the spins, which "
                "entropy_from_above has.",
            )
        if (below := self.flag("below_jump", False)).any():
            lacking = "C" if np.isfinite(self.values["entropy"][below]).all() else "S, C or F"
            remedy = " The solver ed gives S without an integral." if self.is_one_band else ""
            yield Doubt(
                _CUT_OFF,
                f"{self.name}: no {lacking} {self.at(below)}.",
                "The solution jumps to another branch at a higher T, and E cannot be integrated "
                f"across a jump.{remedy}",
            )

    def of_the_order(self) -> Iterator[Doubt]:
        symbol = SYMBOLS[self.critical]
        if self.method in METHODS and not METHODS[self.method].has_transition:
            advice = f"Its curves are those of the paramagnet, and it has no {symbol}."
            yield Doubt(_NOTE, f"{self.name}: cannot order.", advice)
        elif (lacking := np.isnan(self.values.get(self.critical, 0))).any():
            advice = "No transition was found above the lowest T of the method."
            if is_dmft(self.method):
                advice = "Its search is missing or unconverged: see gutzbench status."
            place = self.ranges(lacking, ("U", "delta"))
            yield Doubt("unconverged", f"{self.name}: no {symbol} at {place}.", advice)

    def of_the_susceptibility(self) -> Iterator[Doubt]:
        values, known = self.values, np.isfinite(self.values["stability"])
        if is_dmft(self.method):
            yield from self.doubt("missing", ~known, "no chi yet", _FILL_THE_GAPS)
        # A Gutzwiller method that has χ at any point has tried it at all.
        tried = known if is_dmft(self.method) else known | known.any()
        failed, advice = tried & ~values["susceptibility_converged"], "It is not scored there."
        yield from self.doubt("unconverged", failed, "chi is not converged", advice)
        # Where a method has ordered, its result is not the paramagnet.
        if self.order != "none":
            known &= ~(np.abs(values["magnetization"]) > 0)
        margin = _SIGNIFICANCE * np.nan_to_num(values["stability_err"])
        unstable = known & (values["stability"] < -margin)
        for delta in np.unique(values["delta"][unstable]):
            yield self.instability(unstable & (values["delta"] == delta))
        close = known & ~unstable & (values["stability"] < margin)
        yield from self.doubt(STABILITY, close, "the paramagnet is within errors of an order")
        if self.method == "dmft" and known.all() and not (unstable | close).any():
            yield Doubt(STABILITY, f"{self.name}: the paramagnet is stable at every point.")

    def instability(self, unstable: Array) -> Doubt:
        """Names the order that sets in first, at the warmest of these points."""
        warmest = np.lexsort((self.values["stability"], -self.values["T"], ~unstable))[0]
        q = tuple(round(float(self.values[f"leading_q{axis}"][warmest]), 3) for axis in "123")
        doubled = 2 * np.array(q)
        if not np.allclose(doubled, doubled.round()):
            order = f"a spin density wave at q = {in_words(q)}"
            remedy = (
                "No run can have this order, as its wave vector has entries other than 0 and 1/2."
            )
        elif (doubled.round() % 2).any():
            order = f"an antiferromagnet at q = {in_words(q)}"
            remedy = "To compute it, set model.order: antiferromagnet, and that model.wavevector."
        elif len(self.cell.sites) == 1 or self.values["susceptibility"][warmest] < 0:
            order, remedy = "a ferromagnet", "To compute it, set model.order: ferromagnet."
        else:
            order = "an antiferromagnet within the cell"
            remedy = "To compute it, set model.order: antiferromagnet, and model.spins."
        place = "at zero field " if self.has_field else ""
        return Doubt(
            STABILITY,
            f"{self.name}: {place}the paramagnet is unstable {self.at(unstable)}, against {order}.",
            f"Its results there are not those of the stable phase. {remedy}",
        )

    def unphysical(self, observable: str, side: str, outside: Array) -> Doubt:
        value = self.values[observable]
        limits = exact_limits(self.values["delta"], self.cell)[observable][side == "above"]
        limits = np.broadcast_to(limits, value.shape)
        worst = int(np.argmax(np.where(outside, np.abs(value - limits), -1)))
        shown, limit = _told_apart(value[worst], limits[worst])
        if math.isclose(limits[worst], math.log(4)):
            limit = f"ln 4 = {limit}"
        quantity = observable_name(observable)
        there = self.ranges(np.arange(len(value)) == worst)
        if outside.sum() == 1:
            finding = f"{quantity} = {shown} at {there}, {side} its limit {limit}"
        else:
            finding = (
                f"{quantity} {self.at(outside)}. "
                f"The worst is {shown}, {side} its limit {limit}, at {there}"
            )
        if is_dmft(self.method):
            advice = "Its error bar does not explain that, so do not trust the result there."
        else:
            remedy = _REMEDIES.get((self.method, observable, side), "")
            advice = f"This is what the method's equations give{remedy}."
            if observable.startswith("entropy") and side == "below" and self.method != "ghost":
                advice += self.better_entropy(self.values["T"][outside])
        return Doubt("unphysical", f"{self.name}: unphysical {finding}.", advice)

    def better_entropy(self, T: Array) -> str:
        """Names only the methods that can do this model, at these temperatures."""
        if T.max() < self.coldest:
            return ""
        ghost = METHODS["ghost"].scope
        fits = max(map(len, self.cell.sites)) <= ghost.orbitals
        methods = "ghost or DMFT" if fits and (ghost.crystals or self.is_one_band) else "DMFT"
        if T.min() < self.coldest:
            methods += f", down to {self.scales.phrase('T', np.array([self.coldest]))}"
        return f" Use the entropy of {methods}."

    def at(self, chosen: Array) -> str:
        if chosen.sum() == 1:
            return f"at {self.ranges(chosen)}"
        return f"at {chosen.sum()} of {len(chosen)} points ({self.ranges(chosen)})"

    def ranges(self, chosen: Array, axes: tuple[str, ...] = _AXES) -> str:
        separator = "; " if chosen.sum() > 1 else ", "
        return separator.join(self.scales.phrase(axis, self.values[axis][chosen]) for axis in axes)


def _told_apart(value: float, limit: float) -> tuple[str, str]:
    """Both to three digits, or to as many as it takes to see that they differ."""
    digits = next((n for n in range(3, 17) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 17)
    return f"{value:.{digits}g}", f"{limit:.{digits}g}"
