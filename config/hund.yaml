# Three orbitals with two electrons: a good metal, a Hund's metal and a Mott insulator.
name: hund
model:
  orbitals: 3
  J_over_U: 0.15
grid:
  U: [1, 3, 5]
  filling: 2
  T: [0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 4, 10]
methods: [tdvp, bound]
dmft:
  solver: matrix
