# The current of the weakly asymmetric exclusion process on a ring: the bias shrinks as 1 / L.
model:
  name: exclusion
  L: 12                 # the formulas follow it: try --set model.L=40
  parameters: {E: 4}    # the field across the whole ring
  p: exp(E / L) / 2
  q: exp(-E / L) / 2
  particles: L / 2
observable: current     # psi(s) = psi(2 E / L - s); or entropy, for which psi(s) = psi(1 - s)
s: {from: -0.2, to: 0.2, step: 0.1}
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
