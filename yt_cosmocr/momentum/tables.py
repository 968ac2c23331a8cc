"""Tables that stand in for Newton iterations and integrals over a bin.

Inside a bin, occupied from x0 to x0 + w, dn/dx is proportional to exp(z t), t = (x - x0) / w.
The tilt z = (3 - q) w is regular at q = 3 and 4. Tables have two axes for each bin:

    fill    w over the bin's width, 0 to 1; below 1 only in the bin that holds the cut-off
    root    the square root of m = (<T> - T(x0)) / (T(x0 + w) - T(x0)), 0 to 1
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

FILLS = 17
MEANS = 257
MAX_TILT = 300.0
_REACH = 45.0

mean_of_exp = exprel


def kinetic_energy(momentum: np.ndarray) -> np.ndarray:
    """Return T / m c^2 for p / m c, without loss of precision at small p."""
    return momentum**2 / (np.sqrt(1 + momentum**2) + 1)


def energy_series(nodes: np.ndarray) -> np.ndarray:
    """Return (segments, 5) factors of t to t^5 that give T above each node, t from 0 to 1."""
    points = (1 - np.cos(np.pi * np.arange(6) / 5)) / 2
    values = kinetic_energy(np.exp(nodes[:-1] + points[:, None] * np.diff(nodes)))
    factors = np.linalg.solve(np.vander(points, increasing=True), values)
    return np.ascontiguousarray(factors[1:].T, np.float32)


def _rule(tilt: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return (..., points) positions t and weights that average over exp(z t) on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    tilt = np.asarray(tilt, float)[..., None]
    # A steep weight is integrated only over the end at which it matters.
    distance = (nodes + 1) / 2 * _REACH / np.maximum(np.abs(tilt), _REACH)
    weights = weights * np.exp(-np.abs(tilt) * distance)
    return np.where(tilt > 0, 1 - distance, distance), weights / weights.sum(-1, keepdims=True)


def bin_mean(
    function: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    width: np.ndarray,
    tilt: np.ndarray,
) -> np.ndarray:
    """Return the mean over particles of ``function(p / m c)``. The arguments broadcast."""
    position, weights = _rule(tilt, 32)
    x = np.asarray(start)[..., None] + np.asarray(width)[..., None] * position
    return (function(np.exp(x)) * weights).sum(-1)


def occupied_widths(edges: np.ndarray) -> np.ndarray:
    """Return the (B, FILLS) width behind each table row."""
    return np.diff(edges)[:, None] * np.maximum(np.linspace(0, 1, FILLS), 1e-4)


def tilt_table(edges: np.ndarray) -> np.ndarray:
    """Return z m (1 - m), which stays finite as z diverges, as (B, FILLS, MEANS)."""
    return _tilt_table(tuple(edges))


@functools.lru_cache(maxsize=32)
def _tilt_table(edges: tuple[float, ...]) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    tilt = np.sinh(np.linspace(-11, 11, 200))
    roots = np.linspace(0, 1, MEANS)
    table = np.empty((len(edges) - 1, FILLS, MEANS))
    for i, width in enumerate(occupied_widths(np.array(edges))[..., None]):
        low, high = kinetic_energy(np.exp(edges[i])), kinetic_energy(np.exp(edges[i] + width))
        mean = (bin_mean(kinetic_energy, np.array(edges[i]), width, tilt) - low) / (high - low)
        for fill, m in enumerate(mean):
            table[i, fill] = CubicSpline(np.sqrt(m), tilt * m * (1 - m))(roots)
    return table


def tilts(edges: np.ndarray, means: int) -> np.ndarray:
    """Return z itself as (B, FILLS, means), for ``means - 1`` dividing ``MEANS - 1``."""
    m = np.clip(np.linspace(0, 1, means) ** 2, 1e-9, 1 - 1e-9)
    table = tilt_table(edges)[..., :: (MEANS - 1) // (means - 1)]
    return np.clip(table / (m * (1 - m)), -MAX_TILT, MAX_TILT)
