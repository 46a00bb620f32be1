"""Figs. 2 to 4 and 8 to 10 of the paper: scalings and fluctuations in the two-state model."""

from studies import Studies, off

import mpiclone

SIZES = [10, 100, 1000]

studies = Studies(__doc__)
results = studies.load("two_state")
analysis = mpiclone.analyze(results)

data = results, analysis
studies.draw("fig2", "time", *data, clones=SIZES)
studies.draw("fig3", "clones", *data, times=[200, 300, 500, 1000])
studies.draw("fig4", "distance", *data, clones=SIZES)
studies.draw("fig8", "distributions", *data, clones=SIZES, times=[10, 30, 100, 300, 1000])
studies.draw("fig9", "collapse", *data, clones=SIZES, times=[100, 300, 1000])
studies.draw("fig10a", "log-distribution", *data, clones=SIZES)
studies.draw("fig10b", "rescaled-log-distribution", *data, clones=SIZES)

[e] = analysis
print(f"s = {e.s}, against the exact {e.exact:.10f}")
print("  f_inf_inf", off(e.f_inf_inf, e.exact, e.size_fit.error), f"from t = {e.window:g}")
print("  psi      ", off(e.psi, e.exact, e.error), e.verdict)
print("  exponent of 1/N_c {:.3f} ± {:.3f}".format(*e.size_exponent))
for size in e.by_clones:
    if size.clones in SIZES:
        print(f"N_c = {size.clones}")
        print("  mean at T", off(size.mean, e.exact, size.sem))
        print("  f_inf    ", off(size.f_inf, e.exact, size.time_fit.error))
        print("  exponent of 1/t {:.3f} ± {:.3f}".format(*size.time_exponent))
        print(f"  N_c T Var = {size.clones * analysis.at * size.shape.std**2:.4f}")

scaling = e.variance_scaling
print(f"The variance falls as 1/N_c^({scaling.clones_exponent:.3f} ± ", end="")
print(f"{scaling.clones_exponent_error:.3f}) and 1/t^({scaling.time_exponent:.3f} ± ", end="")
print(f"{scaling.time_exponent_error:.3f})")

for t in (10, 200, 300, 500, 1000):
    [then] = mpiclone.analyze(results, at=t)
    print(f"t = {t}: g_inf {off(then.g_inf, e.exact, then.fixed_time_fit.error)}")
    for size in then.by_clones:
        if size.clones in SIZES:
            fit = size.shape
            print(
                f"  N_c = {size.clones:4}: mean {off(fit.mean, e.exact)}, skewness "
                f"{fit.skewness:+.3f} ± {fit.skewness_error:.3f}, excess kurtosis "
                f"{fit.kurtosis:+.3f} ± {fit.kurtosis_error:.3f}, "
                f"normality p = {fit.normality_p:.2g}"
            )
