"""The inner loop of `gutz.model.crystal.tetrahedra`, which has the formula."""

from gutz.model.arrays import Array
from gutz.model.compiled.jit import entry, part


@entry
def count_simplices(
    levels: Array, cells: Array, ways: Array, energies: Array, counts: Array, scratch: Array
) -> None:
    """Add up the simplices below each of the rising `energies`, for the corners cell + way.

    Row 0 of `counts` gets those that first lie wholly below an energy, and row 1 the cut ones.
    """
    size, corners, shares = ways.shape[1], scratch[0], scratch[1]
    at = 0
    for cell in cells:
        for way in range(len(ways)):
            for i in range(size):
                _insert(corners, i, levels[cell + ways[way, i]])
            # The search starts where the last simplex has left it.
            while at and energies[at - 1] > corners[0]:
                at -= 1
            while at < len(energies) and energies[at] <= corners[size - 1]:
                if energies[at] > corners[0]:
                    counts[1, at] += _share(corners, energies[at], shares)
                at += 1
            counts[0, at] += 1


@part
def _insert(rising: Array, count: int, value: float) -> None:
    for i in range(count):
        rising[i], value = min(rising[i], value), max(rising[i], value)
    rising[count] = value


@part
def _share(corners: Array, energy: float, shares: Array) -> float:
    for i in range(len(corners)):
        shares[i] = energy >= corners[i]
    for span in range(1, len(corners)):
        for i in range(len(corners) - span):
            t = (energy - corners[i]) / max(corners[i + span] - corners[i], 1e-100)
            shares[i] = shares[i + 1] + min(max(t, 0.0), 1.0) * (shares[i] - shares[i + 1])
    return shares[0]
