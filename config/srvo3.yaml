# SrVO3: one electron in three t2g orbitals. The file is a Wannier90 Hamiltonian, so it sets the
# orbitals and their bands, and U and J are in eV. Put your own seedname_hr.dat in its place.
name: srvo3
lattice: srvo3_hr.dat
model:
  J: 0.65
grid:
  U: 4
  filling: 1
  kelvin: [290, 580, 1000, 2000, 3500, 6000, 12000, 24000]
k_path: [R 1/2 1/2 1/2, G 0 0 0, X 1/2 0 0, M 1/2 1/2 0, G 0 0 0]
methods: [tdvp, bound]
dmft:
  solver: matrix
  weight_tolerance: 0.015   # 3 % of Z
