"""Optimised kernels, and the vector types in which they are written."""
