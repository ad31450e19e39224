"""The density of states of each orbital, as it was read and then placed."""

from matplotlib.figure import Figure

from gutzbench.figures import style
from gutzbench.figures.sheet import Sheet
from gutzbench.figures.sources import Sources
from gutzbench.figures.style import Look


def draw(sources: Sources) -> Figure:
    bands, sheet = sources.bands, Sheet(style.COLUMN, [2.0])
    ((axes,),) = sheet.grid
    key: dict[str, Look] = {}
    for index in range(bands.sizes["band"]):
        look: Look = {"color": style.COLOURS[index], "linestyle": style.DASHES[index]}
        axes.plot(bands.energy[index], bands.density[index], **look)
        key[style.orbitals_name(bands.orbital[bands.band_of_orbital == index].values.tolist())] = (
            look
        )
    axes.set_ylim(bottom=0)
    axes.set_xlabel(f"energy {style.in_unit('ε', bands)}")
    axes.set_ylabel(f"states per spin {style.in_unit('ρ', bands, -1)}")
    note = ". ".join(bands.description.splitlines()).replace("$", r"\$")
    return sheet.finish(
        style.heading(bands),
        below=key.items() if bands.sizes["orbital"] > 1 else (),
        note=f"{note}.",
    )
