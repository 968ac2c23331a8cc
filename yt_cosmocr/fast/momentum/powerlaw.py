"""Averages over a piece of a power law: dn/dt ~ exp(z t) for t from 0 to 1.

z = (3 - q) w is the scaled slope of a piece of width w in ln p.
"""

from typing import NamedTuple

from yt_cosmocr.fast.vectors.lanes import Singles, single, sqrt, where
from yt_cosmocr.fast.vectors.maths import exp, expm1
from yt_cosmocr.kernels import formula
from yt_cosmocr.momentum.thresholds import MAX_PART_WIDTH

# Below this |z| the closed forms of the moments cancel in single precision, and series take over.
# Their last coefficients are adjusted to be best over that range.
_SERIES_BELOW = 1.2


class GaussRule(NamedTuple):
    """The two points in t that average any cubic over exp(z t)."""

    lower: Singles
    upper: Singles
    lower_weight: Singles  # The other is 1 less this.
    mean_density: Singles  # the mean of exp(z t) over its largest value


@formula
def kinetic_energy(momentum: Singles) -> Singles:
    """Return T / m c^2 = sqrt(1 + p^2) - 1, for p in m c."""
    square = momentum * momentum
    return square / (sqrt(1 + square) + 1)


@formula
def gauss_rule(scaled_slope: Singles) -> GaussRule:
    """Return the rule that has the mean, the variance and the third moment of the weight."""
    z = max(abs(scaled_slope), 1e-12)
    square = z * z
    small = z < _SERIES_BELOW
    fallen = -expm1(-z)
    inverse = 1 / (z * fallen)
    u = fallen * inverse  # 1 / z
    v = (1 - fallen) * z * inverse  # 1 / (exp(z) - 1)
    mean = where(small, 0.5 - z * (1 / 12 - square * (1 / 720 - square * (1 / 31300))), u - v)
    variance = where(small, 1 / 12 - square * (1 / 240 - square * (1 / 6320)), u * u - v * (1 + v))
    third = where(
        small,
        z * (1 / 120 - square * (1 / 1512 - square * (1 / 30800))),
        2 * u * u * u - v * (1 + v) * (1 + 2 * v),
    )
    skew = 0.5 * third / variance
    half = sqrt(skew * skew + variance)
    weight = 0.5 + 0.5 * skew / half
    # A rising power law is the mirror image of a falling one.
    rises = scaled_slope > 0
    centre = where(rises, 1 - (mean + skew), mean + skew)
    return GaussRule(centre - half, centre + half, where(rises, 1 - weight, weight), fallen * u)


@formula
def mean_energy(momentum: Singles, width: Singles, scaled_slope: Singles, widest: float) -> Singles:
    """Return <T> from ``momentum`` up over a ``width`` in ln p that is at most ``widest``."""
    parts = int(widest / MAX_PART_WIDTH) + 1
    step = width * (1 / parts)
    z = scaled_slope * (1 / parts)
    rule = gauss_rule(z)
    energy = number = single(0)
    for part in range(parts):
        weight = exp(z * part - max(z, 0) * (parts - 1))
        low = kinetic_energy(momentum * exp((rule.lower + part) * step))
        high = kinetic_energy(momentum * exp((rule.upper + part) * step))
        energy += weight * (high + rule.lower_weight * (low - high))
        number += weight
    return energy / number
