# The East model, a kinetically constrained glass former.
model:
  name: east            # or fa, in which either neighbour lets a site flip
  L: 8                  # sites on a ring
  c: 0.3                # right of an occupied site, a site fills at c and empties at 1 - c
observable: activity
initial: full           # the empty ring cannot move
s: [-0.2, -0.1, 0.1, 0.2]
clones: [50, 100, 200, 400]
time: 200
realizations: 100
method: interval
