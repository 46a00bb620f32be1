# The paper's study: the activity of the contact process on a ring.
model:
  name: contact
  L: 6                  # sites
  lambda: 1.75          # an empty site fills at lambda * (occupied neighbours) + h
  h: 0.1                # and an occupied one empties at rate 1
observable: activity    # the number of jumps; or occupation
initial: full           # full, empty, or a pattern such as 10, repeated to length L
s: [0.15]               # a number, a list, or {from: -0.2, to: 0.2, step: 0.05}
clones: {from: 20, to: 200, step: 20}   # several sizes, to extrapolate in 1/N_c
time: 100               # the length T of each run
realizations: 1000      # independent runs for each s and size
samples: 100            # times at which each run's log growth is stored
seed: 0
method: event           # the paper's algorithm; interval is less noisy and has no floor
