"""D'Agostino and Pearson's test of normality, from a sample's size, skewness and excess kurtosis.

`normality_p` equals `scipy.stats.normaltest(sample).pvalue`. It is spelt out here because every
run ends with it, and importing scipy.stats takes longer than a small run.
"""

import math

FEWEST = 20  # below this the transformed kurtosis is not close to normal


def skewness_error(n: int) -> float:
    """The standard deviation of the skewness of n Gaussian values."""
    return math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))


def kurtosis_error(n: int) -> float:
    """The standard deviation of the kurtosis of n Gaussian values."""
    return math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))


def normality_p(n: int, skewness: float, kurtosis: float) -> float:
    """The chance that a Gaussian sample departs at least this far in skewness and kurtosis."""
    if n < FEWEST:
        return math.nan
    chi_squared = _skewness_score(n, skewness) ** 2 + _kurtosis_score(n, kurtosis) ** 2
    return math.exp(-chi_squared / 2)  # two degrees of freedom


def _skewness_score(n: int, skewness: float) -> float:
    """D'Agostino's transformation to a standard normal variable."""
    tails = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w_squared = math.sqrt(2 * (tails - 1)) - 1
    scaled = skewness / skewness_error(n) * math.sqrt((w_squared - 1) / 2)
    return math.asinh(scaled) / math.sqrt(math.log(w_squared) / 2)


def _kurtosis_score(n: int, kurtosis: float) -> float:
    """Anscombe and Glynn's transformation to a standard normal variable."""
    z = (kurtosis + 6 / (n + 1)) / kurtosis_error(n)
    lean = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    lean *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    freedom = 6 + 8 / lean * (2 / lean + math.sqrt(1 + 4 / lean**2))
    denominator = 1 + z * math.sqrt(2 / (freedom - 4))
    if denominator <= 0:  # flatter than the transformation reaches, such as two sharp peaks
        return -math.inf
    width = 2 / (9 * freedom)
    return (1 - width - math.cbrt((1 - 2 / freedom) / denominator)) / math.sqrt(width)
