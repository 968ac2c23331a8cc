"""Conservative moves between two meshes of the same volume."""

import numpy as np
from scipy import sparse

from yt_cosmocr.mesh.mesh import Mesh


class Regrid:
    """From the leaves of ``old``, which hold ``mass``, to those of ``new``.

    Merged cells get the mean by mass, and split cells their parent's value.
    """

    def __init__(self, old: Mesh, new: Mesh, mass: np.ndarray) -> None:
        self.mass, self._matrix = mass, None
        if not old.same_cells(new):
            parts = old.overlaps(new.level, new.index) @ sparse.diags_array(mass / old.volume)
            density = parts.sum(axis=1)
            self.mass = density * new.volume
            self._matrix = (sparse.diags_array(1 / density) @ parts).astype(np.float32).tocsr()

    def __call__(self, per_mass: np.ndarray) -> np.ndarray:
        """Return a float32 array of (cells, ...) amounts per unit mass on the new mesh."""
        per_mass = np.asarray(per_mass, np.float32)
        return per_mass if self._matrix is None else self._matrix @ per_mass
