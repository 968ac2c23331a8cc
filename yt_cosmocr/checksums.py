"""Checksums of arrays that notice a change in one value, but not round-off.

A hash would tell apart a snapshot read in cgs from the same one read in SI. Instead each value x
is given its rank u among the floating-point numbers, which rises by 2^23 when |x| doubles, and so
is nearly a logarithm. The checksums of n values are

    n,   sum_i u_i,   sum_i w_ji u_i   (j = 1 to 4)

where the weights w, from -1 to 1, are scrambled from a key that says which cell a value belongs
to. A void then counts as much as a cluster's core, and the sums add up over parts of a mesh.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

# A double has this many more values between two powers of two than a single has.
_DOUBLES_PER_SINGLE = 2.0**29
# Round-off moves a value that is held in single precision by one rank, and its square by two.
# Twice that is allowed: 2 to 5 parts in 1e7.
_ROUND_OFF = 4.0
_WEIGHTS = 4
# Values are taken so many at a time, so that the work arrays stay in the processor's cache.
_BLOCK = 1 << 14


def _weights(keys: np.ndarray) -> np.ndarray:
    """Return (n, 4) weights for (n,) keys. Stored results rest on these very numbers."""
    mixed = keys.astype("<u8") + np.uint64(1)
    for large_odd_number in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed *= np.uint64(large_odd_number)
        mixed ^= mixed >> np.uint64(31)
    return mixed.view("<i2").reshape(-1, _WEIGHTS) / 2.0**15


def _ranks(values: np.ndarray) -> np.ndarray:
    magnitude = np.abs(values, dtype=float).view(np.int64) / _DOUBLES_PER_SINGLE
    return np.copysign(magnitude, values)


def checksums(keys: np.ndarray, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the (6,) checksums of each (n,) array. ``keys`` are (n,) different integers."""
    sums = {name: np.zeros(2 + _WEIGHTS) for name in arrays}
    for start in range(0, len(keys), _BLOCK):
        block = slice(start, start + _BLOCK)
        weights = _weights(keys[block])
        for name, values in arrays.items():
            ranks = _ranks(values[block])
            sums[name] += [len(ranks), ranks.sum(), *(ranks @ weights)]
    return sums


def of_array(values: np.ndarray) -> np.ndarray:
    """Return the (6,) checksums of one array, whose keys are its positions."""
    return checksums(np.arange(values.size), {"values": values.ravel()})["values"]


def agree(one: ArrayLike, other: ArrayLike) -> bool:
    """Return whether two sets of checksums are those of the same values, but for round-off.

    Round-off may add up in the plain sum. In the weighted ones it grows only as sqrt(n), so a
    change of one value in n is seen if it exceeds about 5e-7 sqrt(n) of that value.
    """
    count = np.asarray(one)[0]
    allowed = _ROUND_OFF * np.array([0, count, *[np.sqrt(count)] * _WEIGHTS])
    return bool(np.all(np.abs(np.subtract(one, other)) <= allowed))


def typical_value(sums: ArrayLike) -> float:
    """Return the value of mean rank. For positive values it is near their geometric mean."""
    count, total = np.asarray(sums)[:2]
    return float(np.int64(total / count * _DOUBLES_PER_SINGLE).view(float))
