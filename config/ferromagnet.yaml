# An itinerant ferromagnet: one orbital on the fcc lattice, with 0.6 electrons. Energies are in eV.
# Its hoppings are positive, which piles the states up at the bottom of the band. The run finds the
# Curie temperature, and above it the susceptibility.
name: ferromagnet
lattice: fcc_hr.dat
model:
  order: ferromagnet
grid:
  U: 5
  filling: 0.6
  kelvin: [300, 450, 800, 1200, 2000, 4000, 12000]
k_path: [L 1/2 1/2 1/2, G 0 0 0, X 1/2 0 1/2, W 1/2 1/4 3/4, K 3/8 3/8 3/4, G 0 0 0]
susceptibility: true
ghost:
  B: 3   # five orbitals would lower the Curie temperature by 1 %, and take several times as long
dmft:
  solver: segment
  tolerance: 1.0e-3
