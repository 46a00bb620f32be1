# Appendix B of the paper (Fig. 7): the mean of the logarithm against the logarithm of the mean.
# One size cannot be extrapolated, so the verdict on psi itself is "unreliable".
model: {name: two_state, c: 0.4}
observable: activity
s: [-1, 0.2]      # a strong and a weak bias
clones: [100]
time: 500
realizations: 500
