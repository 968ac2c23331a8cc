"""Dividing a run among MPI processes."""
