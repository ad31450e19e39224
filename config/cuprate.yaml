# A CuO2 plane: copper's d(x2-y2) orbital is the site, and two oxygen p orbitals are its ligands.
# Five electrons make a charge-transfer insulator, and 4.85 dope it with holes. Energies are in eV.
#
# The parameters are those of Hybertsen, Schlueter and Christensen, Phys. Rev. B 39, 9028 (1989):
# t_pd = 1.3, t_pp = 0.65, U_d = 10.5, U_pd = 1.2, and a hole costs 3.6 more on oxygen than on copper.
# That is counted from full shells, so for electrons the d level is lower by U_d. Ligands do not
# interact here. So we leave U_p out, and keep of U_pd what a hole on oxygen feels from the holes
# on its two coppers. Together, V_dc = U_d - 2 U_pd. Change it if you change U.
name: cuprate
lattice: {file: cuprate_hr.dat, sites: [[1]]}
model:
  double_counting: 8.1
grid:
  U: 10.5
  filling: [5, 4.85]
  kelvin: [290, 580, 1000, 2000, 3500, 6000, 12000, 24000]
k_path: [G 0 0 0, X 1/2 0 0, M 1/2 1/2 0, G 0 0 0]
dmft:
  solver: segment
  tolerance: 2.0e-3
  weight_tolerance: 0.0025   # 3 % of the doped metal's Z at 290 K
