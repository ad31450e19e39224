"""The reference tables, and distances from them in units of the error."""

from pathlib import Path

import numpy as np
import pandas as pd

from dmft.functions.basis import Basis
from dmft.point.impurity import Impurity


def table(name):
    return pd.read_csv(Path(__file__).parents[1] / "reference" / f"{name}.csv")


def dmft_row(U, delta, T):
    return table("dmft").set_index(["U", "delta", "T"]).loc[U, delta, T]


def z_score(result, row, name):
    error = np.hypot(float(result[f"{name}_err"]), row[f"{name}_err"])
    return (float(result[name]) - row[name]) / error


def bath_of(row):
    return (np.array([row[f"{letter}{i}"] for i in range(1, 6)]) for letter in "ev")


def impurity_of(row):
    levels, couplings = bath_of(row)
    basis = Basis(1 / row["T"], row.U + 4)
    hybridization = 1 / (1j * basis.frequencies[:, None] - levels) @ couplings**2
    return Impurity(row.U, row.chemical_potential, basis, basis.fit(hybridization))
