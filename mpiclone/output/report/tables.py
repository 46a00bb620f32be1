"""The tables on the report's page, as HTML."""

from mpiclone.output.analysis import Analysis
from mpiclone.output.report.markup import LIMIT, MEAN, NC, badge, measured, number, paragraph, table
from mpiclone.post.estimate import Estimate

S = "<i>s</i>"


def verdicts(analysis: Analysis, anchors: dict[Estimate, str]) -> str:
    exact = any(estimate.exact is not None for estimate in analysis)
    header = [S, "ψ", "verdict", *["exact"] * exact, "standard", "<i>g</i><sub>∞</sub>", LIMIT]
    rows = [
        [
            f'<a href="#{anchors[e]}">{number(e.s)}</a>' if e in anchors else number(e.s),
            measured(e.psi, e.error),
            badge(not e.reasons),
            *[number(e.exact)] * exact,
            *map(number, (e.standard, e.g_inf, e.f_inf_inf)),
        ]
        for e in analysis
    ]
    return table(header, rows)


def beyond(analysis: Analysis) -> str:
    c = analysis.cumulants
    rows = [
        [
            number(s),
            badge(c.reliable[i]),
            measured(c.mean[i], c.mean_error[i]),
            measured(c.variance[i], c.variance_error[i]),
            measured(c.rate[i], c.rate_error[i]),
        ]
        for i, s in enumerate(c.s)
    ]
    header = [S, "verdict", "mean, −ψ′", "variance rate, ψ″", "rate function at the mean"]
    return table(header, rows) + paragraph(
        "The errors include that of the finite differences. A row is unreliable if ψ is "
        "unreliable, not convex or too sharply bent at the points around it."
    )


def sizes(estimate: Estimate) -> str:
    header = [NC, "runs", f"{MEAN}(<i>T</i>)", "Φ", "<i>f</i><sub>∞</sub>"]
    header += ["skewness", "excess kurtosis", "normality <i>p</i>"]
    rows = []
    for size in estimate.by_clones:
        fit = size.shape
        rows.append(
            [
                str(size.clones),
                str(size.realizations),
                measured(size.mean, size.sem),
                number(size.phi),
                measured(size.f_inf, size.time_fit.error),
                measured(fit.skewness, fit.skewness_error),
                measured(fit.kurtosis, fit.kurtosis_error),
                number(fit.normality_p, 2),
            ]
        )
    return table(header, rows)


def scalings(analysis: Analysis, estimate: Estimate) -> str:
    return paragraph(
        f"The fits in time start at <i>t</i> = {number(estimate.window)}, and the shape of the "
        f"distribution is that at <i>t</i> = {number(estimate.at)}. Left free, the exponent of the "
        f"bias is {measured(*estimate.time_exponent)} in 1/<i>t</i> and "
        f"{measured(*estimate.size_exponent)} in 1/{NC}. Both should be 1."
    )
