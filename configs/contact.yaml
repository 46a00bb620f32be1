# The paper's main study (Figs. 5 and 6): the scaling method on the contact process.
model: {name: contact, L: 6, lambda: 1.75, h: 0.1}
observable: activity
initial: full                           # the paper does not say; it changes only the 1/t term
s: [0.15]
clones: {from: 20, to: 200, step: 20}   # ten sizes for the fit in 1/N_c
time: 100
realizations: 1000
