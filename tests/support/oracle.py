"""Exact spectra by characteristics, integrated as ODEs, with the rates typed in from the paper.

Momenta are p / m c, and the gas is hydrogen.
"""

import numpy as np
from scipy.integrate import quad, solve_ivp

C, K_B, M_P, M_E = 2.99792458e10, 1.380649e-16, 1.67262192e-24, 9.1093837e-28
GEV, YEAR, KPC = 1.602176634e-3, 3.15576e7, 3.0856775814913673e21
MYR, HUBBLE_TIME = 1e6 * YEAR, 15e9 * YEAR
COULOMB = 2 * np.pi * 2.8179403e-13**2 * M_E * C**2
PROTON_EDGES = np.geomspace(0.1, 1e6, 9) * GEV / (M_P * C**2)
ELECTRON_EDGES = np.geomspace(0.05, 200, 9) * GEV / (M_E * C**2)
PROTON_TIMES = np.array([0.1, 0.3, 0.5, 0.8, 1]) * HUBBLE_TIME
ELECTRON_TIMES = np.array([5e-4, 1e-3, 3e-3, 1e-2, 2e-2, 0.1, 0.25, 0.45, 0.6, 0.7]) * HUBBLE_TIME
SECONDARY_TIMES = np.array([5e-4, 1e-3, 3e-3, 1e-2, 2e-2, 0.1, 0.3, 0.5, 0.8, 1]) * HUBBLE_TIME


def proton_rate(n=1e-3, temperature=1e7, published=False):
    """Return -dp/dt as a function of p."""
    x_m = (3 * np.sqrt(np.pi) / 4) ** (1 / 3) * np.sqrt(2 * K_B * temperature / (M_E * C**2))

    def rate(p):
        gamma = np.sqrt(1 + p * p)
        beta = p / gamma
        logarithm = 75.7 + np.log(p**4 / gamma**2 / (1 + 2 * M_E / M_P * gamma) / n)
        coulomb = COULOMB * logarithm * (beta**3 if published else beta) / (x_m**3 + beta**3)
        pions = 2.91e-29 * (p - beta) * (gamma * M_P * C**2 >= 1.22 * GEV)
        return n * (coulomb + pions) / (M_P * C)

    return rate


def electron_rate(n=1e-3, field=0.0, redshift=0.0):
    """Return -dp/dt as a function of p."""
    photons = 7.565733e-15 * (2.7255 * (1 + redshift)) ** 4

    def rate(p):
        gamma = np.sqrt(1 + p * p)
        coulomb = COULOMB * n * (73.56 + np.log(gamma / n))
        bremsstrahlung = 3.7956e-33 * (np.log(2 * gamma) - 1 / 3) * p * n
        radiation = 4 / 3 * 6.6524587e-25 * (field**2 / (8 * np.pi) + photons) * p * p
        return (coulomb + bremsstrahlung + radiation) / (M_E * C)

    return rate


def origin(rate, momentum, top, longest):
    """Return the function from an age to the momentum then of a particle now at ``momentum``.

    ``rate(p, age)`` is -dp/dt. The result stops at ``top``.
    """

    def escapes(age, x):
        return x[0] - np.log(top) - 1e-12

    escapes.terminal = True
    path = solve_ivp(
        lambda age, x: rate(np.exp(x), age) / np.exp(x),
        (0, longest),
        [np.log(momentum)],
        rtol=1e-9,
        atol=1e-10,
        dense_output=True,
        events=escapes,
    )
    last = path.t[-1]
    return lambda age: np.minimum(np.exp(path.sol(np.minimum(age, last))[0]), top), last


def above(edges, slope):
    """Return the function that gives the share of a power law on the grid above a momentum."""
    if slope == 3:
        return lambda p: np.log(edges[-1] / p) / np.log(edges[-1] / edges[0])
    low, high = edges[[0, -1]] ** (3 - slope)
    return lambda p: (p ** (3 - slope) - high) / (low - high)


def aged(rate, edges, slope, times):
    """Return (times, bins) numbers of a power law that starts with one particle."""
    times, share = np.atleast_1d(times), above(edges, slope)
    paths = [origin(lambda p, _: rate(p), edge, edges[-1], times.max())[0] for edge in edges]
    return -np.diff([share(path(times)) for path in paths], axis=0).T


def built_up(rate, edges, source_above, times):
    """Return (times, bins) numbers from a source of ``source_above(p)`` particles a second."""
    times, counts = np.atleast_1d(times), []
    for edge in edges:
        path, last = origin(lambda p, _: rate(p), edge, edges[-1], times.max())
        ages = np.minimum(times, last)[:, None] * np.r_[0, np.geomspace(1e-7, 1, 2000)]
        counts.append(np.trapezoid(source_above(path(ages.ravel())).reshape(ages.shape), ages))
    return -np.diff(counts, axis=0).T


def moment(function, low, high, slope):
    """Return the integral of function(p) p^(2 - slope) dp."""

    def integrand(x):
        return function(np.exp(x)) * np.exp((3 - slope) * x)

    return quad(integrand, np.log(low), np.log(high), limit=200)[0]


def kinetic(p):
    return p * p / (np.sqrt(1 + p * p) + 1)


def worst_error(found, exact, initial):
    """Return the largest relative error in the bins that hold 1 % of their initial number."""
    counted = exact >= 0.01 * initial
    return np.abs(found[counted] / exact[counted] - 1).max()
