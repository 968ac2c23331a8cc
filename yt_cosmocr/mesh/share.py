"""The part of a mesh that this process answers for. Alone, that is all of it."""

import numpy as np


class Share:
    """What the solvers ask of a mesh that may be spread over processes."""

    def __init__(self, cells: int) -> None:
        self.owned = np.arange(cells)
        self.mine = np.ones(cells, bool)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum an array over all processes."""
        return values

    def largest(self, value: float) -> float:
        return value

    def refresh(self, values: np.ndarray, near: bool = False) -> None:
        """Copy other processes' cells into this one's halo, or only into its ``near`` part."""
