"""Elementary functions of Singles, to a few units in the last place, from Taylor series."""

from yt_cosmocr.fast.vectors.lanes import Singles, exponent, floor, power_of_two
from yt_cosmocr.kernels import formula

# ln 2 in two parts. Whole multiples of the first are exact in single precision.
_LN2_HIGH = 0.693359375
_LN2_LOW = -2.12194440054690583e-4
# exp(80) is 6e34, which leaves single precision a margin for sums and for factors of order one.
_MAX_EXPONENT = 80.0


@formula
def clip(value: Singles, low: Singles, high: Singles) -> Singles:
    """NaN gives ``low``."""
    return min(max(value, low), high)


@formula
def _exp_parts(z: Singles) -> tuple[Singles, Singles]:
    """Return 2^n and u with exp(z) = 2^n (1 + u), for z held within _MAX_EXPONENT of zero."""
    z = min(max(z, -_MAX_EXPONENT), _MAX_EXPONENT)
    n = floor(z * 1.4426950408889634 + 0.5)
    r = z - n * _LN2_HIGH - n * _LN2_LOW
    square = r * r
    tail = 1 / 24 + r * (1 / 120) + square * (1 / 720 + r * (1 / 5040))
    return power_of_two(n), r + square * (1 / 2 + r * (1 / 6) + square * tail)


@formula
def exp(z: Singles) -> Singles:
    scale, rest = _exp_parts(z)
    return scale + scale * rest


@formula
def expm1(z: Singles) -> Singles:
    scale, rest = _exp_parts(z)
    return (scale - 1) + scale * rest


@formula
def _log_from(value: Singles, excess: Singles, offset: Singles) -> Singles:
    """Return ln(value), given also that value = excess + offset without rounding."""
    n = exponent(value * 1.4142135623730951)
    scale = power_of_two(-n)
    rest = excess * scale + (offset * scale - 1)
    u = rest / (2 + rest)
    square = u * u
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return n * _LN2_HIGH + (n * _LN2_LOW + u * series)


@formula
def log(value: Singles) -> Singles:
    """For values from 1e-37 to 1e37."""
    return _log_from(value, value, 0.0)


@formula
def log1p(value: Singles) -> Singles:
    return _log_from(value + 1, value, 1.0)


@formula
def mean_of_decay(z: Singles) -> Singles:
    """Return the mean of exp(-|z| t) for t from 0 to 1, which is (1 - exp(-|z|)) / |z|."""
    z = min(-abs(z), -1e-20)
    return expm1(z) / z
