"""A stored result as seen from the cells of any yt data object."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from yt.fields.field_detector import FieldDetector

from yt_cosmocr.fields import containers
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species
from yt_cosmocr.settings import rebuild
from yt_cosmocr.snapshots.frame import cell_indices
from yt_cosmocr.snapshots.gas_fields import GasFields
from yt_cosmocr.store.result import Result

# Works out a value for each stored cell. ``Stored.values`` calls it, and remembers the result.
Values = Callable[[], np.ndarray]

# A plot asks for a field once for each grid, and a profile for a few fields in turn. A slope takes
# five arrays, so this many serve one slope beside a few other fields.
_REMEMBERED = 8


class Stored:
    """Arrays are by stored cell, in the order of the mesh. Nothing is read until it is needed."""

    def __init__(self, result: Result, species: list[Species], plasma: Plasma) -> None:
        self.result = result
        self.plasma = plasma
        self.species = {one.name: one for one in species}
        self.redshift: float = result.record["snapshot"]["redshift"]
        self.coarsened = result.record["settings"]["max_level"] is not None
        self.read = functools.cache(self._read)
        self.values = functools.lru_cache(maxsize=_REMEMBERED)(lambda function: function())

    @classmethod
    def of(cls, result: Result, species: list[Species] | None = None) -> "Stored":
        """``species`` are the run's own objects, which may hold a user's loss processes."""
        settings = result.record["settings"]
        species = species or [rebuild(plain) for plain in settings["species"].values()]
        return cls(result, species, rebuild(settings["plasma"]))

    @functools.cached_property
    def _mesh(self) -> tuple[Mesh, np.ndarray]:
        """The mesh, and where in the file each of its leaves is."""
        cells = (self.result.read(f"cells/{name}") for name in ("level", "index"))
        mesh, leaf = Mesh.from_cells(self.result.domain, *cells)
        return mesh, np.argsort(leaf)

    @property
    def mesh(self) -> Mesh:
        return self._mesh[0]

    def _read(self, name: str) -> np.ndarray:
        return self.result.read(name)[self._mesh[1]]

    def rows(self, species: str) -> np.ndarray:
        """Return the (cells, columns) spectra of a species, per gram of gas."""
        return self.read(f"spectra/{species}")

    @property
    def density(self) -> np.ndarray:
        """The (cells,) proper gas density in g/cm^3."""
        return self.read("cells/density")

    def gas(self, data: Any) -> GasFields:
        return GasFields(data.ds, self.plasma)

    def _weights(self, data: Any, cells: containers.IndexFields, by_mass: bool) -> sparse.csr_array:
        """Return the matrix that averages stored densities over a data object's cells.

        With ``by_mass``, cells finer than those followed divide their parent's cosmic rays in
        proportion to their gas. Without it they each take the parent's value.
        """
        level, index = cell_indices(cells, self.result.domain)
        weights = self.mesh.overlaps(level, index)
        if by_mass and self.coarsened:
            counts = np.diff(weights.indptr)
            finer = np.repeat(level, counts) > self.mesh.level[weights.indices]
            own = np.repeat(np.ravel(self.gas(data).density(data)), counts)
            weights.data[finer] *= (own / self.density[weights.indices])[finer]
        return weights

    def volumes(self, data: Any) -> np.ndarray:
        """Return the proper cm^3 with which each stored cell's densities count in a data object."""
        source, volume = containers.cell_volumes(data)
        return volume @ self._weights(source, containers.IndexFields(source), by_mass=True)

    def sample(self, data: Any, values: Values, by_mass: bool = True) -> np.ndarray:
        """Return ``values``, which are per volume, in the cells of a data object, in its shape."""

        def in_cells(source: Any) -> np.ndarray:
            if isinstance(source, FieldDetector):  # yt is asking which fields to read first.
                if by_mass and self.coarsened:
                    self.gas(source).density(source)
                return np.ones(source["index", "x"].shape)
            cells = containers.IndexFields(source)
            weights = self._weights(source, cells, by_mass)
            return (weights @ self.values(values)).reshape(cells.shape)

        return containers.resampled(data, in_cells)

    def mean(self, data: Any, weighted: Values, weight: Values, by_mass: bool = True) -> np.ndarray:
        """Return the sample of ``weighted`` over that of ``weight``, and 0 where that is 0."""
        above = self.sample(data, weighted, by_mass)
        below = self.sample(data, weight, by_mass)
        return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
