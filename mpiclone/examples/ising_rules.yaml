# The time-integrated energy of the two-dimensional Ising model with Glauber dynamics, as rules.
model:
  name: lattice
  L: [3, 3]             # a torus; 1 is spin up, and 0 is spin down
  parameters:           # change one with --set model.parameters.beta=0.3
    beta: 0.2
  rules:                # n is the number of neighbours that are up
    - {move: 0 -> 1, rate: 1 / (1 + exp(4 * beta * (2 - n)))}
    - {move: 1 -> 0, rate: 1 / (1 + exp(4 * beta * (n - 2)))}
  b: {00: -1, 11: -1, 01: 1, 10: 1}     # the energy of each bond, along both axes
observable: custom      # use b
initial: full
s: [-0.05, 0.05]
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
