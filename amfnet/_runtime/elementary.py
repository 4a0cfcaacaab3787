"""exp, log and cos of float32 ``vectors``, to a few units in the last place. NaN stays NaN.

LLVM would call the C library for each lane.
"""

import math
from typing import Any

from amfnet._runtime.compiled import step
from amfnet._runtime.vectors import absolute, binary_exponent, power_of_two, rounded, where_greater

_LN_2_HEAD = 0.693359375  # has so few bits that its product with an exponent is exact
_LN_2_TAIL = math.log(2) - _LN_2_HEAD
_LOG2_E, _SQRT_2 = 1 / math.log(2), math.sqrt(2)
_LARGEST = 1e38  # beyond it the logarithm is taken as infinite


@step
def clip(x: Any, low: Any, high: Any) -> Any:
    x = where_greater(low, x, low, x)
    return where_greater(x, high, high, x)


@step
def exp(x: Any) -> Any:
    """2^n exp(r), with |r| < ln 2 / 2. The polynomial is the best one there, with an error of 1e-7."""
    x = clip(x, -88.0, 89.0)
    n = rounded(x * _LOG2_E)
    r = x - n * _LN_2_HEAD - n * _LN_2_TAIL
    series = 1 + r * (0.99999971 + r * (0.49999149 + r * (0.16667636 + r * (0.04189796 + r * 0.00829031))))
    return series * power_of_two(n)


@step
def log(x: Any) -> Any:
    """n ln 2 + 2 artanh(s), for x = 2^n (1 + s) / (1 - s) with |s| < 0.172."""
    n = binary_exponent(x * _SQRT_2)
    mantissa = x * power_of_two(0 - n)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    series = s * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))
    of_positive = where_greater(x, _LARGEST, math.inf, series + n * _LN_2_TAIL + n * _LN_2_HEAD)
    return where_greater(x, 0, of_positive, where_greater(0, x, math.nan, x - math.inf))


@step
def cos(x: Any) -> Any:
    """Taylor's series for sin(pi / 2 - |x|), with x brought within one half turn. For x of a few turns."""
    a = math.pi / 2 - absolute(x - rounded(x * (0.5 / math.pi)) * (2 * math.pi))
    q = a * a
    return a + a * q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880 + q * (-1 / 39916800)))))
