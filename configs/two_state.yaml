# The paper's annihilation-creation study: the scalings in t and N_c (Figs. 2 to 4), and the
# fluctuations of the estimator (Figs. 8 to 10).
model: {name: two_state, c: 0.3}   # 0 -> 1 at rate c, 1 -> 0 at rate 1 - c
observable: activity
s: [-0.2]
# Most figures show 10, 100 and 1000. Fig. 3 needs sizes between them, which the paper does not list.
clones: [10, 20, 50, 100, 200, 500, 1000]
time: 1000
realizations: 10000                # the histograms need this many
samples: 100                       # every 10 time units, so t = 10 and T = 200, 300, 500 are stored
