"""Shock fronts, and the gas that they cross between snapshots."""
