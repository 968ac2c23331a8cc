"""The step in momentum, and integrals over spectra, in vector kernels.

Code outside ``fast`` imports from here alone.
"""

from yt_cosmocr.fast.momentum.characteristics import rate_terms
from yt_cosmocr.fast.momentum.integrals import Integral, at_momentum, slopes
from yt_cosmocr.fast.momentum.sliding import sliding_integral

__all__ = ["Integral", "at_momentum", "rate_terms", "sliding_integral", "slopes"]
