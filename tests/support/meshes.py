"""H(k) on a mesh, in the files of w2dynamics and of TRIQS/dft_tools."""

import numpy as np
import pytest


def on_mesh(model, divisions):
    """The k points, in turns, and H(k)."""
    points = np.indices(divisions).reshape(3, -1).T / divisions
    phases = np.exp(2j * np.pi * points @ np.transpose(list(model)))
    return points, np.tensordot(phases, list(model.values()), 1)


def _row(numbers):
    return " ".join(f"{x:15.10f}" for x in numbers)


def w2dynamics_lines(points, matrices):
    size = len(matrices[0])
    lines = [f"{len(points)} {size} {size} # k points, orbitals, bands"]
    for point, matrix in zip(points, matrices, strict=True):
        lines += [_row(point), *map(_row, matrix.astype(complex).view(float))]
    return lines


def dft_tools_lines(
    matrices, electrons, shells, correlated, *, in_pairs=False, triangle=False, weights=()
):
    """A shell is (atom, sort, l, size). `correlated` are places among the `shells`."""
    own = [shells[i] for i in correlated]
    lines = [len(matrices), electrons, len(shells), *("{} {} {} {}".format(*s) for s in shells)]
    lines += [len(own), *("{} {} {} {} 0 0".format(*s) for s in own)]
    lines += [f"1 {size}" for _, _, size in dict.fromkeys(s[1:] for s in own)]
    lines += weights
    for matrix in matrices:
        rows = [row[m * triangle :] for m, row in enumerate(matrix)]
        if in_pairs:
            lines += [" ".join(f"({x.real:.10f},{x.imag:.10f})" for x in row) for row in rows]
        else:
            lines += [*(_row(row.real) for row in rows), *(_row(row.imag) for row in rows)]
    return list(map(str, lines))


def archive_of(matrices, electrons, shells):
    """What the converters write. The `shells` are correlated, and have the first orbitals."""
    count, size = matrices.shape[:2]
    sizes = [shell[3] for shell in shells]
    projectors = np.zeros((count, 1, len(shells), max(sizes), size), dtype=complex)
    for i, own in enumerate(sizes):
        projectors[:, 0, i, :own] = np.eye(own, size, sum(sizes[:i]))
    return {
        **dict.fromkeys(["SO", "SP", "symm_op", "use_rotations", "charge_below"], 0),
        "energy_unit": 1.0,
        "density_required": electrons,
        "n_corr_shells": len(shells),
        "corr_shells": [dict(zip(["atom", "sort", "l", "dim"], s, strict=True)) for s in shells],
        "bz_weights": np.full(count, 1 / count),
        "n_orbitals": np.full((count, 1), size),
        "hopping": matrices[:, None].astype(complex),
        "proj_mat": projectors,
    }


def write_archive(path, dft_input, digits=1, **groups):
    """As TRIQS stores Python's values. The places in a list have at least so many `digits`."""

    def store(group, name, value):
        if isinstance(value, list):
            value = {str(i).zfill(digits): each for i, each in enumerate(value)}
        if isinstance(value, dict):
            members = group.create_group(name)
            for key, each in value.items():
                store(members, key, each)
        elif np.iscomplexobj(value):
            group[name] = np.stack([value.real, value.imag], axis=-1)
        else:
            group[name] = value

    with pytest.importorskip("h5py").File(path, "w") as file:
        for name, content in {"dft_input": dft_input, **groups}.items():
            store(file, name, content)
    return path


def local_green(mesh, self_energy, z=0.3 + 0.7j):
    """Of the first orbitals of a `FixedMesh`, which have this self-energy."""
    count = len(self_energy)
    zeta = z - np.pad(self_energy, (0, mesh.orbitals - count))
    green = np.tensordot(mesh.weights, np.linalg.inv(np.diag(zeta) - mesh.matrices), 1)
    return green[:count, :count]
