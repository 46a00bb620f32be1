# A Python model: the time-integrated energy of the two-dimensional Ising model.
# Its code:  mpiclone example ising.py > ising.py
model:
  name: python
  file: ising.py        # relative to this config
  L: 3                  # an L x L torus
  beta: 0.2             # the inverse temperature
observable: custom      # the file's b; or activity
s: [-0.2, 0.2]
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
