"""Sparing unyt the printing of its whole table of units, several times for each dataset."""

import functools

import unyt.unit_registry


@functools.lru_cache(maxsize=4096, typed=True)
def _printed(*entry):
    return repr(entry)


def remembered_repr(entry):
    try:
        return _printed(*entry) if type(entry) is tuple else repr(entry)
    except TypeError:  # it holds an array, which has no hash
        return repr(entry)


def remember_printed_units():
    """unyt names a table by a hash of each entry's ``repr``, which sympy is slow to make."""
    unyt.unit_registry.repr = remembered_repr
