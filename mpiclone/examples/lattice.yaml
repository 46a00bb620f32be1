# Your own lattice rules: particles that enter, hop, and turn into a slower species.
model:
  name: lattice
  L: 6
  boundary: open        # or periodic, the default
  rules:                # a rule acts wherever its left side matches; a site holds a digit
    - {move: 0 -> 1, rate: 0.5, at: left}
    - {move: 10 -> 01, rate: 1}
    - {move: 1 -> 2, rate: 0.1}
    - {move: 20 -> 02, rate: 0.5}
    - {move: 1 -> 0, rate: 1, at: right, a: 1}    # a is what a jump adds to the observable
    - {move: 2 -> 0, rate: 0.5, at: right, a: 1}
  b: {12: 0.5}          # each match adds this much per unit time
observable: custom      # use a and b; or activity, or occupation
initial: empty          # or full, or a pattern such as 120
s: [-0.2, 0.2]
clones: [50, 100, 200, 400]
time: 200
realizations: 100
method: interval
