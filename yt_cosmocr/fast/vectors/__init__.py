"""Vector types for numba."""
