"""Optimised kernels, and the vector types in which they are written.

Other code uses only the names listed here, in ``fast.momentum`` and in ``fast.grid``.
"""

from yt_cosmocr.fast.sums import weighted_sum
from yt_cosmocr.fast.vectors.rows import new_rows, padded

__all__ = ["new_rows", "padded", "weighted_sum"]
