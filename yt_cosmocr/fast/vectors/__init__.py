"""Vector types for numba. Nothing outside ``fast`` may import them.

A lane is one of the numbers in a vector register, and a batch is the cells that fill the lanes of
one. A stack is an array of such registers. None of this knows any physics.
"""
