"""A run's results, as a yt series of the user's snapshots with cosmic rays added."""

from yt_cosmocr.run.opening import load, run_of
from yt_cosmocr.run.series import Run, results_of

__all__ = ["Run", "load", "results_of", "run_of"]
