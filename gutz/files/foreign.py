"""Files that people take for a lattice, and that cannot be read as one. Each is named."""

import re
from pathlib import Path

_WRITE_HR = "set write_hr = true in seedname.win, run wannier90.x, and give seedname_hr.dat"
_GIVE_HR = "give the seedname_hr.dat of that run"
_CONVERT = "run the converter of TRIQS/dft_tools, and give its .h5 archive"
_REWRITE = "write its hoppings in the form of Wannier90's seedname_hr.dat"
_DCORE = "make a seedname_hr.dat with DCore's "
_UNPACK = "unpack it first"

# The end of its name, a sign among its first lines, what it is, and what to do. A table may have
# any name, so a name alone does not tell.
_TEXTS = (
    ("", r"\AReal-space Hamiltonian in Wannier", "OpenMX's .HWR", _DCORE + "openmx2dcore"),
    ("", r"^ *#1:R1, 2:R2, 3:R3", "a matrix of RESPACK", _DCORE + "respack2wan90.py"),
    ("", r"^ *Matrix Dimension of H\(R\)", "the H(R) of ABACUS, whose orbitals overlap", _WRITE_HR),
    ("", r"^ *begin +(unit_cell|proj|kpoint|explicit)", "Wannier90's .win or .nnkp", _WRITE_HR),
    (r"\.win", r"^ *num_wann", "Wannier90's input, .win", _WRITE_HR),
    (r"\.wout", r"\| +WANNIER90 +\|", "Wannier90's log, .wout", _WRITE_HR),
    (r"\.chk\.fmt", r"\A *written on", "Wannier90's checkpoint, .chk.fmt", _WRITE_HR),
    (r"\.[am]mn", r"\A.*\n( +\d+){3}", "Wannier90's projections or overlaps", _WRITE_HR),
    (r"\.eig", r"\A *1 +1 +\S+ *\n *\d +\d ", "Wannier90's band energies, .eig", _WRITE_HR),
    (r"_u(_dis)?\.mat", r"\A *written on", "Wannier90's rotations, _u.mat", _WRITE_HR),
    (r"_centres\.xyz", r"Wannier centres", "Wannier90's centres, _centres.xyz", _WRITE_HR),
    (r"_r\.dat", r"^( +-?\d+){5}( +-?\d+\.\d+){6}", "Wannier90's positions, _r.dat", _WRITE_HR),
    ("", r"\A *##.*use_ws_distance.*\n( +-?\d+){5}", "Wannier90's shifts, _wsvec.dat", _GIVE_HR),
    (r"\.ctqmcout", r"\A *13\.6", "the output of Wien2k's dmftproj", _CONVERT),
    ("", r"# of spin, # of k-points, # of bands, # of proj", "VASP's LOCPROJ", _CONVERT),
    (r"\.(ctrl|pg\d+)", r"#END OF HEADER", "the output of PLOVasp", _CONVERT),
    ("", r"\APROCAR ", "VASP's PROCAR", "give the DOSCAR, or Wannier90's seedname_hr.dat"),
    (r"\+hamdata", r"^nwan:", "FPLO's +hamdata", _REWRITE),
    ("", r"\Aversion https://git-lfs", "a Git LFS pointer", "get the file with git lfs pull"),
)  # fmt: skip
# These are known by their first bytes, and some by their name too.
_BINARIES = (
    ("", rb"(....)?written on ", "Wannier90's checkpoint, .chk", _WRITE_HR),
    ("", rb"\x1f\x8b|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd", "compressed", _UNPACK),
    ("", rb".{257}ustar", "a tar archive", _UNPACK),
    (r"\.xlsx|\.ods", rb"PK\x03\x04", "a spreadsheet", "save the table as CSV"),
    (r"\.np[yz]", rb"\x93NUMPY|PK\x03\x04", "a NumPy file", f"save a table as text, or {_REWRITE}"),
    ("", rb"PK\x03\x04", "a zip archive", _UNPACK),
    (r"\.scfout", rb"", "OpenMX's .scfout, whose orbitals overlap", _WRITE_HR),
    (r"\.(TSHS|HSX)", rb"", "a Hamiltonian of SIESTA, whose orbitals overlap", _WRITE_HR),
)  # fmt: skip


def refuse_foreign_binary(path: Path, start: bytes) -> None:
    for name, sign, what, advice in _BINARIES if b"\0" in start else ():
        if re.match(sign, start, re.S) and re.search(f"(?:{name})$", path.name, re.I):
            raise ValueError(f"is {what}, and cannot be read as a lattice; {advice}")


def refuse_foreign_text(path: Path, start: str) -> None:
    for name, sign, what, advice in _TEXTS:
        if re.search(f"(?:{name})$", path.name, re.I) and re.search(sign, start, re.M | re.I):
            raise ValueError(f"is {what}, and cannot be read as a lattice; {advice}")
