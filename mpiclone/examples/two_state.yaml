# One site that fills and empties, with a closed form for psi(s).
model:
  name: two_state
  c: 0.3                # 0 -> 1 at rate c, and 1 -> 0 at rate 1 - c
observable: activity    # the number of jumps; or occupation, the time spent in 1
s: {from: -0.3, to: 0.3, step: 0.1}     # both ends are included
clones: [20, 40, 80, 160]
time: 200
realizations: 200
