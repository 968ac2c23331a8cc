"""The box that a simulation fills."""

from dataclasses import dataclass

import numpy as np

# Root cells, as (3,) first indices and (3,) counts. A box may run past a periodic edge.
Box = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Domain:
    """A Cartesian box, with the axes that are resolved listed first.

    Positions inside the package are in root cells from the box's low corner, in this axis order.
    """

    shape: tuple[int, ...]  # (3,) root cells; 1 along axes that are not resolved
    width: tuple[float, ...]  # (3,) comoving cm
    periodic: tuple[bool, ...]  # (3,)
    axes: tuple[int, ...] = (0, 1, 2)  # (3,) the dataset's axis behind each of ours

    @property
    def dim(self) -> int:
        return max(1, sum(cells > 1 for cells in self.shape))

    @property
    def root_size(self) -> np.ndarray:
        """Return the (3,) edges of a root cell in comoving cm."""
        return np.array(self.width) / np.array(self.shape)
