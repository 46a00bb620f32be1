"""Fig. 7 of the paper: the mean of the logarithm beside Φ, the logarithm of the mean."""

import numpy as np
from studies import Studies, off

import mpiclone

studies = Studies(__doc__)
results = studies.load("two_estimators")
analysis = mpiclone.analyze(results)

for e, panel in zip(analysis, "ab", strict=True):
    studies.draw(f"fig7{panel}", "phi", results, analysis, s=e.s)
    [size] = e.by_clones
    # The maximum of Ψ − I(Ψ), with the I of a Gaussian. The paper's min (I + Ψ) lies as far below.
    gap = analysis.at * size.shape.std**2 / 2
    weights = np.exp(analysis.at * (size.sample - size.phi))
    phi_error = weights.std(ddof=1) / np.sqrt(weights.size) / analysis.at
    print(f"s = {e.s}, against the exact {e.exact:.10f}")
    print("  mean", off(size.mean, e.exact, size.sem))
    print("  phi ", off(size.phi, e.exact, phi_error))
    print(f"  phi - mean = {size.phi - size.mean:+.3g}, and T Var / 2 = {gap:.3g}")
