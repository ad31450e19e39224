# Two half-filled orbitals. At the middle U the narrow one is a Mott insulator, and the wide one a
# metal: see figures/orbitals_delta0.png.
name: selective
model:
  orbitals: 2
  J_over_U: 0.25
  widths: [1, 0.5]
grid:
  U: [0.6, 1.2, 2]
  delta: 0
  T: [0.015, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 4]
methods: [tdvp, bound]
dmft:
  solver: matrix
