"""Figs. 1, 5 and 6 of the paper: the scaling method on the contact process."""

from studies import Studies, off

import mpiclone

studies = Studies(__doc__)

results = studies.load("contact")
analysis = mpiclone.analyze(results)
studies.draw("fig5", "surface", results, analysis)
studies.draw("fig6a", "time-projection", results, analysis)
studies.draw("fig6b", "clones-projection", results, analysis)

[e] = analysis
print(f"s = {e.s}, against the exact {e.exact:.10f}")
print("  standard ", off(e.standard, e.exact, e.by_clones[-1].sem))
print("  g_inf    ", off(e.g_inf, e.exact, e.fixed_time_fit.error))
for start in (0, 10, 20, e.window):
    [fitted] = mpiclone.analyze(results, window=start)
    deviation = off(fitted.f_inf_inf, e.exact, fitted.size_fit.error)
    print(f"  f_inf_inf {deviation}, fitted from t = {fitted.window:g}")
print("  psi      ", off(e.psi, e.exact, e.error), e.verdict)
print("  exponent of 1/t   {:.2f} ± {:.2f}".format(*e.time_exponent))
print("  exponent of 1/N_c {:.2f} ± {:.2f}".format(*e.size_exponent))
for size in (e.by_clones[0], e.by_clones[-1]):
    print(f"  N_c = {size.clones}: skewness {size.shape.skewness:.2f}, ", end="")
    print(f"normality p = {size.shape.normality_p:.2g}")

scan = studies.load("contact_scan", s=[-0.1, 0.05, 0.15, 0.3], clones=[20, 40, 100, 200])
analysis = mpiclone.analyze(scan)
studies.draw("fig1", "error", scan, analysis)

print("\n    s   standard  f_inf_inf  psi")
for e in analysis:
    if e.s != 0:
        standard, limit = off(e.standard, e.exact), off(e.f_inf_inf, e.exact)
        print(f"{e.s:5g} {standard:>10} {limit:>10}  {off(e.psi, e.exact, e.error)} {e.verdict}")
