"""Means over the power law in a bin, and the tables that stand in for solving for its slope.

In a bin that is filled from x0 to x0 + w, with x = ln(p / m c), eq. 7 of Miniati (2001) reads

    dn/dx ~ exp(z t),        t = (x - x0) / w,        z = (3 - q) w.

Expressions in the scaled slope z are regular at q = 3 and 4. Tables have two axes for each bin:

    filled       w over the bin's width, 0 to 1; below 1 only in the bin that holds the cut-off
    root_mean    the square root of m = (<T> - T(x0)) / (T(x0 + w) - T(x0)), 0 to 1
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from yt_cosmocr.momentum.thresholds import MAX_SCALED_SLOPE

# Points on the two axes, between which a table is interpolated linearly.
FILLED_POINTS = 17
MEAN_POINTS = 257
# A power law is integrated over at most this many e-folds, beyond which double precision sees
# nothing of it.
_MAX_EFOLDS = 45.0
# Gauss-Legendre points that integrate so many e-folds to round-off.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)

mean_of_exp = exprel  # the mean of exp(z t) for t from 0 to 1


def kinetic_energy(momentum: np.ndarray) -> np.ndarray:
    """Return T / m c^2 = sqrt(1 + p^2) - 1 for p in m c, without loss of precision at small p."""
    return momentum**2 / (np.sqrt(1 + momentum**2) + 1)


def energy_series(nodes: np.ndarray) -> np.ndarray:
    """Return (segments, 5) factors of t to t^5 that give T above each node, t from 0 to 1."""
    points = (1 - np.cos(np.pi * np.arange(6) / 5)) / 2
    values = kinetic_energy(np.exp(nodes[:-1] + points[:, None] * np.diff(nodes)))
    factors = np.linalg.solve(np.vander(points, increasing=True), values)
    return np.ascontiguousarray(factors[1:].T, np.float32)


def power_law_rule(scaled_slope: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return (..., points) positions t and weights that average over exp(z t) on [0, 1]."""
    z = np.asarray(scaled_slope, float)[..., None]
    # A steep weight is integrated only over the end at which it matters.
    distance = (_NODES + 1) / 2 * _MAX_EFOLDS / np.maximum(np.abs(z), _MAX_EFOLDS)
    weights = _WEIGHTS * np.exp(-np.abs(z) * distance)
    return np.where(z > 0, 1 - distance, distance), weights / weights.sum(-1, keepdims=True)


def bin_mean(
    function: Callable[[np.ndarray], np.ndarray], start: Any, width: Any, scaled_slope: Any
) -> np.ndarray:
    """Return the mean over particles of ``function(p / m c)``. x0, w and z broadcast."""
    position, weights = power_law_rule(scaled_slope)
    x = np.asarray(start)[..., None] + np.asarray(width)[..., None] * position
    return (function(np.exp(x)) * weights).sum(-1)


def filled_widths(edges: np.ndarray) -> np.ndarray:
    """Return the (bins, FILLED_POINTS) w of a table. The first stands for the limit of none."""
    return np.diff(edges)[:, None] * np.maximum(np.linspace(0, 1, FILLED_POINTS), 1e-4)


def slope_table(edges: np.ndarray) -> np.ndarray:
    """Return z m (1 - m), which stays finite as z diverges: (bins, FILLED_POINTS, MEAN_POINTS)."""
    return _slope_table(tuple(edges))


@functools.lru_cache(maxsize=32)
def _slope_table(edges: tuple[float, ...]) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    z = np.sinh(np.linspace(-11, 11, 200))
    root_mean = np.linspace(0, 1, MEAN_POINTS)
    table = np.empty((len(edges) - 1, FILLED_POINTS, MEAN_POINTS))
    for i, width in enumerate(filled_widths(np.array(edges))[..., None]):
        low = kinetic_energy(np.exp(edges[i]))
        high = kinetic_energy(np.exp(edges[i] + width))
        means = (bin_mean(kinetic_energy, edges[i], width, z) - low) / (high - low)
        for level, m in enumerate(means):
            table[i, level] = CubicSpline(np.sqrt(m), z * m * (1 - m))(root_mean)
    return table


def scaled_slope_for(edges: np.ndarray, i: int, filled: float, mean: float) -> float:
    """Return the z of bin i for a ``mean`` m, by bilinear interpolation in its table."""
    m = np.clip(mean, 0, 1)
    root_mean = np.linspace(0, 1, MEAN_POINTS)
    by_level = [np.interp(np.sqrt(m), root_mean, row) for row in slope_table(edges)[i]]
    value = np.interp(filled, np.linspace(0, 1, FILLED_POINTS), by_level)
    return np.clip(value / max(m * (1 - m), 1e-12), -MAX_SCALED_SLOPE, MAX_SCALED_SLOPE)


def scaled_slopes(edges: np.ndarray, means: int) -> np.ndarray:
    """Return z as (bins, FILLED_POINTS, means), where means - 1 divides MEAN_POINTS - 1."""
    m = np.clip(np.linspace(0, 1, means) ** 2, 1e-9, 1 - 1e-9)
    table = slope_table(edges)[..., :: (MEAN_POINTS - 1) // (means - 1)]
    return np.clip(table / (m * (1 - m)), -MAX_SCALED_SLOPE, MAX_SCALED_SLOPE)
