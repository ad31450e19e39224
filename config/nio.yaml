# Nickel oxide: nickel's whole d shell is the site, and oxygen's three p orbitals are its ligands.
# Fourteen electrons fill the t2g orbitals and half of the e_g. Energies are in eV.
#
# The parameters are those of Haverkort, Zwierzycki and Andersen, Phys. Rev. B 85, 165113 (2012):
# V_eg = 2.06, V_t2g = 1.21, T_pp = 0.72, 10 Dq = 0.56, F2 = 11.14 and F4 = 6.87. Two d electrons
# repel each other by U_dd = 7.3 on average, and moving an electron from oxygen to nickel costs 4.7.
#
# The file has the hoppings of nearest neighbours: (pd sigma) = -V_eg/sqrt(3), (pd pi) = V_t2g/2 and
# (pp sigma) - (pp pi) = T_pp. We take (pp pi) = -(pp sigma)/4, which is Harrison's ratio. Its d shell
# lies 4.7 above the mean of the oxygen states that it bonds to. That includes the repulsion of eight
# electrons, so V_dc = 8 U_dd. Slater's U is U_dd + 2 (F2 + F4)/63, and his J is (F2 + F4)/14.
name: nio
lattice: {file: nio_hr.dat, sites: [[1, 2, 3, 4, 5]], d_order: [z2, xz, yz, x2-y2, xy]}
model:
  J: 1.286
  interaction: slater-density
  double_counting: 58.4
grid:
  U: 7.87
  filling: 14
  kelvin: [580, 1200, 2400, 4800, 9600, 19200, 38400]
k_path: [L 1/2 1/2 1/2, G 0 0 0, X 1/2 0 1/2, W 1/2 1/4 3/4, K 3/8 3/8 3/4, G 0 0 0]
methods: [tdvp, bound]
dmft:
  solver: segment
  tolerance: 1.0e-3
  weight_tolerance: 0.006   # 3 % of the smallest Z outside the gap
