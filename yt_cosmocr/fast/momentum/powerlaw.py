"""Averages over a piece of a power law, dn/dt ~ exp(tilt t) for t from 0 to 1."""

from yt_cosmocr.fast.vectors.lanes import Singles, single, sqrt, where
from yt_cosmocr.fast.vectors.maths import exp, expm1
from yt_cosmocr.kernels import formula


@formula
def kinetic_energy(momentum: Singles) -> Singles:
    """Return T / m c^2 for p / m c."""
    square = momentum * momentum
    return square / (sqrt(1 + square) + 1)


@formula
def gauss_rule(tilt: Singles) -> tuple[Singles, Singles, Singles, Singles]:
    """Return the two Gauss points of the weight, the first one's share, and the weight's mean
    over its largest value. The points follow from its first three moments."""
    z = max(abs(tilt), 1e-12)
    fallen = -expm1(-z)
    inverse = 1 / (z * fallen)
    u, q, square, small = fallen * inverse, (1 - fallen) * z * inverse, z * z, z < 1.2
    # The closed forms cancel at small z.
    mean = where(small, 0.5 - z * (1 / 12 - square * (1 / 720 - square * (1 / 31300))), u - q)
    variance = where(small, 1 / 12 - square * (1 / 240 - square * (1 / 6320)), u * u - q * (1 + q))
    third = where(
        small,
        z * (1 / 120 - square * (1 / 1512 - square * (1 / 30800))),
        2 * u * u * u - q * (1 + q) * (1 + 2 * q),
    )
    skew = 0.5 * third / variance
    half, rises = sqrt(skew * skew + variance), tilt > 0
    centre, share = mean + skew, 0.5 + 0.5 * skew / half
    centre = where(rises, 1 - centre, centre)
    return centre - half, centre + half, where(rises, 1 - share, share), fallen * u


@formula
def mean_energy(momentum: Singles, width: Singles, tilt: Singles, widest: float) -> Singles:
    """Return <T> from ``momentum`` up over a ``width`` in ln p that is at most ``widest``."""
    pieces = int(widest / 0.75) + 1
    width, tilt = width * (1 / pieces), tilt * (1 / pieces)
    near, far, share, _ = gauss_rule(tilt)
    energy, number = single(0), single(0)
    for piece in range(pieces):
        weight = exp(tilt * piece - max(tilt, 0) * (pieces - 1))
        low = kinetic_energy(momentum * exp((near + piece) * width))
        high = kinetic_energy(momentum * exp((far + piece) * width))
        energy += weight * (high + share * (low - high))
        number += weight
    return energy / number
