"""Exact solutions and made-up snapshots. Nothing here calls the package's own physics."""
