"""Vector code for numba: one value for each of several cells, or columns, at once."""
