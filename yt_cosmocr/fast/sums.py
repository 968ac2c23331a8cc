"""Sums over the rows of a large float32 array, in double precision."""

import numpy as np

from yt_cosmocr.kernels import kernel, parallel_for


@kernel
def _weighted_sum(rows: np.ndarray, which: np.ndarray, weight: np.ndarray) -> np.ndarray:
    total = np.zeros(rows.shape[1])
    for index in which:
        row, factor = rows[index], weight[index]
        for column in range(len(total)):
            total[column] += factor * row[column]
    return total


def weighted_sum(rows: np.ndarray, which: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the (columns,) sum of ``weight[i] * rows[i]`` over the indices ``which``."""
    parts = parallel_for(lambda a, b: _weighted_sum(rows, which[a:b], weight), len(which), 1 << 16)
    return sum(parts, np.zeros(rows.shape[1]))
