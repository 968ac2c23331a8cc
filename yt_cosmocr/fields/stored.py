"""A stored result as seen from the cells of any yt container."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from yt.fields.field_detector import FieldDetector

from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species
from yt_cosmocr.settings import rebuild
from yt_cosmocr.snapshots.frame import cell_indices
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.store.result import Result

# Returns a value for each stored cell, and remembers it.
Values = Callable[[], np.ndarray]


class Stored:
    """Arrays are by stored cell, in the order of ``mesh``. Nothing is read until it is needed."""

    def __init__(self, result: Result, species: list[Species], plasma: Plasma) -> None:
        self.result, self.plasma = result, plasma
        self.species = {one.name: one for one in species}
        self.redshift: float = result.record["snapshot"]["redshift"]
        self.coarsened = result.record["settings"]["max_level"] is not None
        self.read = functools.cache(self._read)
        # A plot asks for a field once for each grid, and profiles for a few fields in turn.
        self.values = functools.lru_cache(maxsize=6)(lambda function: function())

    @classmethod
    def of(cls, result: Result, species: list[Species] | None = None) -> "Stored":
        """``species`` are the run's own objects, which may hold a user's loss processes."""
        settings = result.record["settings"]
        species = species or [rebuild(plain) for plain in settings["species"].values()]
        return cls(result, species, rebuild(settings["plasma"]))

    @functools.cached_property
    def _mesh(self) -> tuple[Mesh, np.ndarray]:
        cells = (self.result.read(f"cells/{name}") for name in ("level", "index"))
        mesh, leaf = Mesh.from_cells(self.result.domain, *cells)
        return mesh, np.argsort(leaf)

    def _read(self, name: str) -> np.ndarray:
        return self.result.read(name)[self._mesh[1]]

    def rows(self, species: str) -> np.ndarray:
        return self.read(f"spectra/{species}")

    @property
    def density(self) -> np.ndarray:
        return self.read("cells/density")

    def gas(self, data: Any) -> GasFields:
        return GasFields(data.ds, self.plasma)

    def weights(self, data: Any, dilute: bool = True) -> Any:
        """Return the sparse matrix that averages stored densities over a container's cells.

        Cells finer than those followed share out their parent's cosmic rays by mass.
        """
        mesh = self._mesh[0]
        level, index = cell_indices(data, self.result.domain)
        weights = mesh.overlaps(level, index)
        if dilute and self.coarsened:
            counts = np.diff(weights.indptr)
            finer = np.repeat(level, counts) > mesh.level[weights.indices]
            own = np.repeat(np.ravel(self.gas(data).density(data)), counts)
            weights.data[finer] *= (own / self.density[weights.indices])[finer]
        return weights

    def volumes(self, data: Any) -> np.ndarray:
        """Return the proper cm^3 with which each stored cell's densities count in a container."""
        return np.ravel(data["index", "cell_volume"].to_value("cm**3")) @ self.weights(data)

    def sample(self, data: Any, values: Values, dilute: bool = True) -> np.ndarray:
        """Return ``values``, which are per volume, in the cells of a container, in its shape."""
        shape = data["index", "x"].shape
        if isinstance(data, FieldDetector):
            if dilute and self.coarsened:  # tells yt to read it first
                self.gas(data).density(data)
            return np.ones(shape)
        return (self.weights(data, dilute) @ self.values(values)).reshape(shape)

    def mean(self, data: Any, weighted: Values, weight: Values, dilute: bool = True) -> np.ndarray:
        """Return the ratio of two samples, and 0 where the second is."""
        above, below = self.sample(data, weighted, dilute), self.sample(data, weight, dilute)
        return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
