# A Python model: the current of a zero-range process.
# Its code:  mpiclone example zero_range.py > zero_range.py
model:
  name: python
  file: zero_range.py   # relative to this config
  L: 6                  # the other keys are its parameters: p.L, p.particles, ...
  particles: 6
  b: 1
  right: 0.7
observable: custom      # the file's a and b; or activity
s: [-0.1, 0.1]
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
