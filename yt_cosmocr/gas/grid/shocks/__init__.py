"""Shocks on a grid, and the gas that they crossed."""
