"""Where the cells of a yt data object lie, and how yt resamples a field onto a grid.

Most data objects are a selection of the simulation's own cells, and their ``("index", "x")`` and
``("index", "dx")`` say which. Two kinds need more, if our fields are to behave as one that yt reads
from disk. Covering, smoothed and arbitrary grids, which include the ghost zones of patches, are
filled by yt from the simulation's cells. And the ghost zones of an octree have no usable positions.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from yt.data_objects.construction_data_containers import YTArbitraryGrid, YTCoveringGrid
from yt.data_objects.index_subobjects.octree_subset import OctreeSubset
from yt.fields.field_exceptions import NeedsOriginalGrid

# Returns plain values in the cells of a data object, in its shape.
Sampler = Callable[[Any], np.ndarray]

# yt fills a field of ones to within round-off, and misses by far more next to a hole.
_ROUND_OFF = 1e-12
_serial_numbers = itertools.count()


class Cells(NamedTuple):
    """Centres and edge lengths in code_length, each (..., 3) in the shape of the data object."""

    centre: np.ndarray
    size: np.ndarray


def cells_of(data: Any) -> Cells:
    """Return the cells of a data object. Those of ghost zones may lie beyond the box."""
    if isinstance(data, OctreeSubset) and data._num_ghost_zones > 0:
        return _octs_with_ghost_zones(data)

    def stacked(prefix: str) -> np.ndarray:
        along = [data["index", prefix + axis].to_value("code_length") for axis in "xyz"]
        return np.stack(along, axis=-1)

    return Cells(stacked(""), stacked("d"))


def _octs_with_ghost_zones(subset: Any) -> Cells:
    """Return each oct's cells and those round it, counted out from the oct's first cell.

    Asking yt 4.4 for these positions makes it write past the end of an array.
    """
    octree = subset.oct_handler
    per_oct = subset._num_zones**3
    first_centre = octree.fcoords(subset.selector, domain_id=subset.domain_id)[::per_oct, None]
    size = octree.fwidth(subset.selector, domain_id=subset.domain_id)[::per_oct, None]
    steps = np.indices([subset.nz] * 3).reshape(3, -1).T - subset._num_ghost_zones
    centre = first_centre + steps * size

    def as_yt_orders(vectors: np.ndarray) -> np.ndarray:
        along = [subset._reshape_vals(vectors[..., axis].ravel()) for axis in range(3)]
        return np.stack(along, axis=-1)

    return Cells(as_yt_orders(centre), as_yt_orders(np.broadcast_to(size, centre.shape)))


class IndexFields:
    """Cells as the position and size fields of a data object, brought back into the box.

    They are wrapped round where yt does so for its own fields: along the axes that it takes to be
    periodic, and along all in an octree. Elsewhere ghost zones repeat the last cell.
    """

    def __init__(self, data: Any) -> None:
        self.ds = data.ds
        self._cells = cells_of(data)
        self._wraps = [isinstance(data, OctreeSubset) or wraps for wraps in self.ds.periodicity]
        self.shape = self._cells.centre.shape[:-1]

    def __getitem__(self, field: tuple[str, str]) -> Any:
        axis = "xyz".index(field[1][-1])
        size = self._cells.size[..., axis]
        if field[1].startswith("d"):
            return self.ds.arr(size, "code_length")
        left = self.ds.domain_left_edge.to_value("code_length")[axis]
        width = self.ds.domain_width.to_value("code_length")[axis]
        offset = self._cells.centre[..., axis] - left
        inside = offset % width if self._wraps[axis] else offset.clip(size / 2, width - size / 2)
        return self.ds.arr(left + inside, "code_length")


def resampled(data: Any, sampler: Sampler) -> np.ndarray:
    """Return a density in any data object, given a way to find it in the simulation's cells."""
    if not isinstance(data, YTCoveringGrid):
        return sampler(data)
    if data._num_ghost_zones > 0 and not all(data.ds.periodicity):
        try:
            return _filled_without_holes(data, sampler)
        except RuntimeError as error:
            # yt has no ghost zones to give beyond an open boundary, so repeat the last cell.
            if "outside the boundaries" not in str(error):
                raise
            return sampler(data)
    return _filled_without_holes(data, sampler)


def _filled_without_holes(grid: Any, sampler: Sampler) -> np.ndarray:
    """Let yt fill a grid, and mend the holes that it leaves where no coarse cells are stored.

    Athena++ and others store only leaves. Under finer ones, yt leaves 0 in a covering grid and
    interpolates from -999 in a smoothed one. Those cells get the mean of the leaves inside them.
    """
    values = _filled_by_yt(grid, sampler)
    has_data_source = grid._data_source._type_name == "intersection"
    if isinstance(grid, YTArbitraryGrid) or has_data_source or not _stores_only_leaves(grid.ds):
        return values
    ones = _filled_by_yt(grid, lambda cells: cells["index", "ones"].d)
    return np.where(np.abs(ones - 1) > _ROUND_OFF, sampler(grid), values)


def _stores_only_leaves(ds: Any) -> bool:
    """Return whether the patches of the root level leave part of the box uncovered."""
    if not hasattr(ds.index, "grids"):
        return False
    return ds.index.level_stats["numcells"][0] < np.prod(ds.domain_dimensions, dtype=float)


def _needs_original_cells(data: Any) -> bool:
    if isinstance(data, YTCoveringGrid):
        raise NeedsOriginalGrid
    return True


def _filled_by_yt(grid: Any, sampler: Sampler) -> np.ndarray:
    """Return what yt would put in a grid if the sampler's values were a field on disk."""
    ds = grid.ds
    name = ("gas", f"_cosmocr_resampled_{next(_serial_numbers)}")
    ds.field_info.add_field(
        name,
        lambda field, data: ds.arr(sampler(data), ""),
        "cell",
        units="",
        validators=[_needs_original_cells],
    )
    ds.derived_field_list.append(name)
    try:
        return grid[name].d
    finally:
        ds.derived_field_list.remove(name)
        grid.field_data.pop(name, None)
        ds.field_info.pop(name)
        ds.field_dependencies.pop(name, None)


def cell_volumes(data: Any) -> tuple[Any, np.ndarray]:
    """Return a data object of whole cells, and the (cells,) proper cm^3 of each within ``data``."""
    if not isinstance(data, YTArbitraryGrid):
        return data, np.ravel(data["index", "cell_volume"].to_value("cm**3"))
    source = data._data_source
    cells = cells_of(source)
    left = data.left_edge.to_value("code_length")
    right = data.right_edge.to_value("code_length")
    period = data.ds.domain_width.to_value("code_length")
    inside = np.zeros_like(cells.size)
    for shift in (-period, 0, period):
        low = np.maximum(cells.centre + shift - cells.size / 2, left)
        high = np.minimum(cells.centre + shift + cells.size / 2, right)
        inside += np.maximum(high - low, 0)
    return source, data.ds.arr(inside.prod(axis=-1), "code_length**3").to_value("cm**3")
