# The antiferromagnet of the example cuprate, which explains these parameters. The run finds the
# Neel temperature, and the susceptibility of the paramagnet, which peaks at M. Energies are in eV.
name: cuprate-neel
lattice: {file: cuprate_hr.dat, sites: [[1]]}
model:
  double_counting: 8.1
  order: antiferromagnet
  wavevector: [1/2, 1/2, 0]
grid:
  U: 10.5
  filling: 5
  kelvin: [580, 1000, 1700, 2500, 4000, 7000, 12000, 24000]
k_path: [G 0 0 0, X 1/2 0 0, M 1/2 1/2 0, G 0 0 0]
susceptibility: true
dmft:
  solver: segment
  tolerance: 2.0e-3
