"""Sharing the text on common parameters, so that ``help`` shows all of them on each subclass."""

import inspect
import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", re.M | re.S)


def inherit_parameters(subclass: Class) -> Class:
    """Put the parent's numpydoc parameters where a class's docstring says ``{inherited}``."""
    parent = _PARAMETERS.search(inspect.cleandoc(subclass.__mro__[1].__doc__ or ""))
    # With ``python -OO`` there are no docstrings.
    if parent and subclass.__doc__:
        subclass.__doc__ = inspect.cleandoc(subclass.__doc__).replace("{inherited}", parent[1])
    return subclass
