"""DMFT's A(k, ω) along a path: whole, near μ, and behind the bands of the other methods."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from gutz.model.arrays import Array
from gutzbench.figures import marks, spectra, style
from gutzbench.figures.sheet import BAR_ROOM, Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look
from gutzbench.symbols import is_dmft, method_name

_MOST_COLUMNS = 3
_FREE: Look = {"color": "k", "linewidth": 0.6, "linestyle": style.DASHES[2]}
_PALE: Look = style.BAND | {"color": "0.7"}
_FAINT = 0.02  # a quasiparticle with less weight is not drawn
_DARKEST = 99.8  # the percentile of A from which the shade is darkest
_CONTRAST = 300  # between the ends of the logarithmic shades, so that the Hubbard bands show
_PIXELS = 900  # along ω
_BEYOND_THE_GAP = 0.07  # of all states
_MARGIN = 0.08  # of the bands' span


def draw(sources: Sources, delta: float | None = None) -> Figure:
    data = spectra.plane_of(sources, delta)
    if "k" not in data.dims:
        raise ValueError("A(k, omega) needs a Hamiltonian's hoppings, and k_path or a .win file")
    parts = _columns(data)
    sheet = Sheet([1.8] * 3, len(parts), _MOST_COLUMNS)
    looks = {x: look for x, look in spectra.method_looks(data).items() if not is_dmft(x)}
    way, omega, corners = data.k.values, data.path_omega.values, json.loads(data.k_corners)
    windows = (omega[0], omega[-1]), _near_mu(data)
    wide, near = ([_pixels(x, window) for x in parts.values()] for window in windows)
    darkest, darkest_near = (np.percentile(x, _DARKEST) or 1 for x in (wide, near))
    logarithmic = LogNorm(darkest / _CONTRAST, darkest)
    linear, root = Normalize(0, darkest_near), PowerNorm(0.5, 0, darkest_near)
    for index, (title, part) in enumerate(parts.items()):
        whole, close, lines = stack = sheet.stacks[index]
        for axes, window in zip(stack, (*windows, windows[1]), strict=True):
            axes.set_ylim(window)
            marks.path_axis(axes, corners)
            axes.axhline(0, color="0.6", linewidth=0.4)
        whole.set_title(title)
        _shade(whole, wide[index].clip(darkest / _CONTRAST), "magma_r", logarithmic)
        _shade(close, near[index], "magma_r", linear)
        _shade(lines, near[index], "Greys", root).set_alpha(0.5)
        lines.plot(way, data.free_band.values, **_FREE)
        for method, look in looks.items():
            own = part.sel({"method": method})
            bands = own.quasiparticle_band.where(own.quasiparticle_residue > _FAINT)
            lines.plot(way, bands, **look)
    sheet.label_rows([f"energy from μ, {style.in_unit('ω', data)}"])
    for row, axes in enumerate(sheet.grid[:, 0]):
        if axes.images[0].norm is not root:
            bar = sheet.colour_bar(row, axes.images[0], style.in_unit("A(k, ω)", data, -1))
            bar.ax.yaxis.set_major_formatter("{x:g}")
    key = [("DMFT", _PALE), ("the bands at $U$ = 0", _FREE)]
    note = (
        "DMFT's A(k, ω) of one spin, summed over all orbitals: the whole spectrum, the part "
        "near μ, and that again in grey, behind the bands."
    )
    if "0.5" in data.attrs.get("wavevector", ""):
        note += " The zone is folded, so each k also has the bands of k + q."
    return sheet.finish(
        spectra.heading(data),
        below=key + [(method_name(method), look) for method, look in looks.items()],
        x_label="$k$",
        note=f"{note} {spectra.remarks(data)}",
        right=BAR_ROOM,
    )


def _columns(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """By their titles: one for each U, and for each spin if these differ."""
    parts = {style.setting("U", U, data): data.sel(U=U) for U in data["U"].values}
    if "spin" not in data.path_spectral_function.dims:
        return parts
    return {
        f"{title}, spin {arrow}": part.isel(spin=spin)
        for title, part in parts.items()
        for spin, arrow in enumerate("↑↓")
    }


def _pixels(data: xr.Dataset, window: tuple[float, float]) -> Array:
    """A(k, ω) as (ω, k), at even steps of ω. Those of the data are finer near μ."""
    omega, even = data.path_omega.values, np.linspace(*window, _PIXELS)
    weights = np.nan_to_num(data.path_spectral_function.transpose("path_omega", "k").values)
    return np.apply_along_axis(lambda weight: np.interp(even, omega, weight), 0, weights)


def _shade(axes: Axes, pixels: Array, colours: str, norm: Normalize) -> AxesImage:
    extent = (*axes.get_xlim(), *axes.get_ylim())
    return axes.imshow(pixels, colours, norm, aspect="auto", origin="lower", extent=extent)


def _near_mu(data: xr.Dataset) -> tuple[float, float]:
    """The range of the free bands that come near μ, which leaves out the deep ligands.

    In an insulator it reaches beyond both edges of DMFT's gap.
    """
    bands, omega = data.free_band.values, data.path_omega.values  # (k, band)
    distances = np.abs(bands).min(axis=0)
    chosen = bands[:, distances <= distances.min() + np.ptp(bands[:, distances.argmin()])]
    local = data.path_spectral_function.fillna(0).values.reshape(-1, len(omega)).mean(axis=0)
    states = np.cumsum(local * np.gradient(omega))
    edges = omega[np.abs(states - np.interp(0, omega, states)) < _BEYOND_THE_GAP * states[-1]]
    shown = np.concatenate([chosen.ravel(), edges, [0]])
    low, high = shown.min(), shown.max()
    margin = _MARGIN * (high - low or np.ptp(omega))
    return max(low - margin, omega[0]), min(high + margin, omega[-1])
