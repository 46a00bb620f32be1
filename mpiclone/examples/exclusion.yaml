# The current of an exclusion process between two reservoirs.
model:
  name: exclusion
  L: 6
  p: 1                  # hops to the right
  q: 0.3                # and to the left: q = p is the SSEP, and q = 0 the TASEP
  boundary: open        # for a ring: periodic, with `particles` in place of the four rates below
  alpha: 0.8            # in at the left end
  gamma: 0.1            # out at the left end
  beta: 0.6             # out at the right end
  delta: 0.2            # in at the right end
observable: current     # +1 for each move to the right and -1 to the left, the ends included
s: {from: -0.2, to: 0.2, step: 0.1}
clones: [50, 100, 200, 400]
time: 100
realizations: 100
method: interval
