# The entropy production of a molecular motor that burns fuel to step against a load.
model:
  name: chain
  parameters:           # in units of kT
    fuel: log(115 / 2)  # the free energy of one molecule
    load: 1             # the work of one step
  transitions:          # each move needs one reverse; `channel` tells parallel ones apart
    - {move: free -> bound, rate: exp(fuel) / 20, channel: binding}
    - {move: bound -> free, rate: 1 / 2, channel: binding}
    - {move: bound -> free, rate: exp(-load / 2), channel: step, a: 1}
    - {move: free -> bound, rate: exp(load / 2) / 10, channel: step, a: -1}
observable: entropy     # ln(rate / reverse rate) at each jump; or custom, which counts the steps
s: {from: -0.25, to: 1.25, step: 0.25}    # psi(s) = psi(1 - s): the fluctuation theorem
clones: [50, 100, 200, 400]
time: 200
realizations: 100
method: interval
