"""Momentum grids, and the step in momentum."""
