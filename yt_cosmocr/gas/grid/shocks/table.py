"""Arrays of one length that travel together."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Table:
    """The base of dataclasses whose fields are such arrays."""

    def _columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, which: np.ndarray | slice) -> Self:
        return type(self)(*(column[which] for column in self._columns()))

    def put(self, which: np.ndarray, other: Self) -> Self:
        """Return a copy whose entries ``which`` are those of ``other``."""
        columns = [column.copy() for column in self._columns()]
        for column, values in zip(columns, other._columns(), strict=True):
            column[which] = values
        return type(self)(*columns)

    def join(self, other: Self) -> Self:
        pairs = zip(self._columns(), other._columns(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))
