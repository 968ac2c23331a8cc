"""Momentum grids, and the step in momentum.

solver.py states what a solver does, and reference.py does it in plain numpy. thresholds.py holds
the numbers of the discretisation, which the fast solver obeys too.
"""
