# The activity of the Fredrickson-Andersen model on a square lattice: a simple model of a glass.
model:
  name: fa              # a site flips at a rate proportional to its number of excited neighbours
  L: [4, 4]             # small enough for `mpiclone exact`; then try --set 'model.L=[32, 32]'
  c: 0.3                # the density of excitations
  boundary: periodic    # or open, or one word for each axis
observable: activity
s: [-0.2, -0.1]         # s < 0 favours active histories
clones: [50, 100, 200, 400]
time: 50
realizations: 50
method: interval
