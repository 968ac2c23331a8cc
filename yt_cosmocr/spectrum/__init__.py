"""Momentum grids, sub-bin power laws and their evolution."""
