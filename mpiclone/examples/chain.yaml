# Your own finite chain: the openings of an ion channel.
model:
  name: chain
  transitions:          # two moves may join the same states with different a
    - {move: closed -> open, rate: 2, a: 1}       # a is what a jump adds to the observable
    - {move: open -> closed, rate: 0.5}
    - {move: open -> blocked, rate: 0.3}
    - {move: blocked -> closed, rate: 0.4}
  b: {blocked: 0.1}     # what the observable gains per unit time in a state
observable: custom      # use a and b; or activity
initial: closed
s: {from: -0.4, to: 0.4, count: 5}
clones: [20, 40, 80, 160]
time: 200
realizations: 200
method: interval
