"""The step in momentum, and integrals over spectra, in vector kernels.

Code outside ``fast`` imports from here alone. Read momentum/reference.py first: ``FastSolver`` is
its optimised twin, and each file here names its plain form. In the kernels each lane holds the
spectrum of one element of gas, as a stack of its columns, and no lane's result depends on another.
"""

from yt_cosmocr.fast.momentum.integrals import Integral, at_momentum, slopes
from yt_cosmocr.fast.momentum.sliding import sliding_integral
from yt_cosmocr.fast.momentum.solver import FastSolver
from yt_cosmocr.fast.momentum.spectra import (
    Layout,
    add_spectra,
    any_above,
    limit_seeds,
    sum_energies,
)

__all__ = [
    "FastSolver",
    "Integral",
    "Layout",
    "add_spectra",
    "any_above",
    "at_momentum",
    "limit_seeds",
    "sliding_integral",
    "slopes",
    "sum_energies",
]
