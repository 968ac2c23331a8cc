"""Advection sweeps and the Poisson solve on leaf cells. Other code uses only these names."""

from yt_cosmocr.fast.grid.poisson import solve as solve_poisson
from yt_cosmocr.fast.grid.step import DirectionalSweep
from yt_cosmocr.fast.grid.sweep import AdvectedScalars, Sweep

__all__ = ["AdvectedScalars", "DirectionalSweep", "Sweep", "solve_poisson"]
