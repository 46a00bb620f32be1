# Fig. 1 of the paper: the study of contact.yaml on a grid of s.
model: {name: contact, L: 6, lambda: 1.75, h: 0.1}
observable: activity
initial: full
# The paper's text gives no range. This one crosses the event engine's floor at s = 0.220, so its
# last values come out unreliable. `--set method=interval` has no floor.
s: {from: -0.3, to: 0.3, step: 0.05}
clones: {from: 20, to: 200, step: 20}
time: 100
realizations: 1000
