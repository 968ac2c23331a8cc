"""Running code that is written for lanes without compiling it.

A set of lanes is then a numpy array with an entry for each cell, and a stack is a two-dimensional
one. That is several times slower, but starts at once, which suits a plot.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "single": functools.partial(np.asarray, dtype=np.float32),
    "double": functools.partial(np.asarray, dtype=np.float64),
    "where": np.where,
    "some": np.any,
    "min": np.fmin,
    "max": np.fmax,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "pick": lambda table, index: table[index.astype(np.intp)],
}


@functools.cache
def plain(compiled: Any) -> Callable[..., Any]:
    """Return a formula or routine, and those that it calls, as functions of numpy arrays."""
    source = compiled.py_func
    names = source.__globals__ | _OPERATIONS
    for name in source.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = plain(names[name])
    # Lanes whose results are thrown away may divide by zero.
    return np.errstate(all="ignore")(FunctionType(source.__code__, names))
