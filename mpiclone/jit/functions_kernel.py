"""exp and log in plain arithmetic: loops over them vectorise, and they round alike everywhere."""

import math

import numpy as np

from mpiclone.jit.toolkit import bits_of, float_from, inlined

_LN2 = math.log(2.0)
_LN2_HEAD = float.fromhex("0x1.62e42feep-1")  # short, so that whole multiples of it are exact
_LN2_TAIL = float.fromhex("0x1.a39ef35793c76p-33")
_MANTISSA = np.uint64(52)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which lands in the low bits


@inlined
def log(x: float) -> float:
    """For positive, normal x. With x = 2^k m and m near 1, ln m = 2 artanh((m − 1) / (m + 1))."""
    biased_k = (bits_of(x) + (bits_of(1.0) - bits_of(math.sqrt(0.5)))) >> _MANTISSA
    m = float_from(bits_of(x) + bits_of(1.0) - (biased_k << _MANTISSA))
    k = float_from(bits_of(_ROUNDER) + biased_k) - (_ROUNDER + 1023.0)
    z = (m - 1.0) / (m + 1.0)
    q = z * z
    q2 = q * q
    q4 = q2 * q2
    low = (2 / 3 + q * (2 / 5)) + q2 * (2 / 7 + q * (2 / 9))
    high = (2 / 11 + q * (2 / 13)) + q2 * (2 / 15 + q * (2 / 17)) + q4 * (2 / 19)
    return k * _LN2 + z * (2.0 + q * (low + q4 * high))


@inlined
def exp(x: float) -> float:
    """For x ≤ 700; below −700 it gives exp(−700). With x = k ln 2 + r, exp r is a short series."""
    x = x if x > -700.0 else -700.0
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HEAD) - k * _LN2_TAIL
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r * (1 / 2)) + r2 * (1 / 6 + r * (1 / 24))
    middle = (1 / 120 + r * (1 / 720)) + r2 * (1 / 5040 + r * (1 / 40320))
    high = (1 / 362880 + r * (1 / 3628800)) + r2 * (1 / 39916800 + r * (1 / 479001600))
    series = 1.0 + r * (low + r4 * (middle + r4 * high))
    return float_from(bits_of(series) + (bits_of(rounded) << _MANTISSA))
