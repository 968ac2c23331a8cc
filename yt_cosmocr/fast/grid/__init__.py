"""Advection sweeps and the Poisson solve on leaf cells."""
