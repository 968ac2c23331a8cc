"""Between a yt dataset's coordinates and the mesh's integer cells."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError, SnapshotError
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.snapshots.frontends import correct_fields, correct_units
from yt_cosmocr.units import as_quantity

# Indices on the finest level must fit in 32 bits.
MAX_CELLS_ACROSS = 2**31
# Cell edges stored in single precision give sizes this far off. The mildest stretching in use
# changes them by more across a box.
CELL_SIZE_TOLERANCE = 1e-2
# A corner of a region this close to a cell's edge, in root cells, lies on it.
EDGE_TOLERANCE = 1e-6


def scale_factor(ds: Any) -> float:
    """Return a = 1 / (1 + z), or 1 if the box does not expand."""
    correct_units(ds)
    return 1 / (1 + float(ds.current_redshift)) if ds.cosmological_simulation else 1.0


def domain_of(ds: Any, periodic: tuple[bool, ...] | None = None) -> Domain:
    """Return a dataset's box. ``periodic`` is for x, y and z, and by default is yt's opinion."""
    correct_units(ds)
    periodic = periodic or ds.periodicity
    shape = np.asarray(ds.domain_dimensions, int)
    axes = np.argsort(shape == 1, kind="stable")
    width = ds.domain_width.to_value("cm") / scale_factor(ds)
    return Domain(
        tuple(int(shape[axis]) for axis in axes),
        tuple(float(width[axis]) for axis in axes),
        tuple(bool(periodic[axis] and shape[axis] > 1) for axis in axes),
        tuple(int(axis) for axis in axes),
    )


def cell_indices(data: Any, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """Return the (cells,) level and (cells, 3) index of the cells of any yt container.

    Levels count halvings of the root cell, so a refinement by 4 is two. Cells larger than a root
    cell get level 0. Cells beyond the box are wrapped, or clamped where it is not periodic.
    """
    ds = data.ds
    left = ds.domain_left_edge.to_value("code_length")
    width = ds.domain_width.to_value("code_length")

    def fraction(prefix: str, axis: int) -> np.ndarray:
        """Return the cells' centres, or with the prefix "d" their sizes, over the box's width."""
        return np.ravel(data["index", prefix + "xyz"[axis]].to_value("code_length")) / width[axis]

    halvings = [
        -np.log2(fraction("d", domain.axes[k]) * domain.shape[k]) for k in range(domain.dim)
    ]
    level = np.maximum(np.rint(np.max(halvings, axis=0)), 0).astype(np.int8)
    if int(level.max(initial=0)) + np.log2(max(domain.shape)) >= np.log2(MAX_CELLS_ACROSS):
        raise SnapshotError("it is more than 2^31 cells across. Set max_level.")
    index = np.zeros((len(level), 3), np.int32)
    for k, axis in enumerate(domain.axes[: domain.dim]):
        across = domain.shape[k] << level.astype(np.int64)
        along = np.floor((fraction("", axis) - left[axis] / width[axis]) * across).astype(np.int64)
        index[:, k] = along % across if domain.periodic[k] else np.clip(along, 0, across - 1)
    return level, index


def cell_volumes(level: np.ndarray, domain: Domain) -> np.ndarray:
    """Return the volumes of cells on ``level``, in root cells."""
    return np.ldexp(1.0, -domain.dim * level.astype(np.int32))


def check_cell_sizes(data: Any, domain: Domain, level: np.ndarray) -> None:
    """Refuse cells that are not the root cell halved ``level`` times along each axis."""
    width = data.ds.domain_width.to_value("code_length")
    for k, axis in enumerate(domain.axes[: domain.dim]):
        size = np.ravel(data["index", "d" + "xyz"[axis]].to_value("code_length"))
        over_expected = np.ldexp(size * (domain.shape[k] / width[axis]), level)
        if np.any(np.abs(over_expected - 1) > CELL_SIZE_TOLERANCE):
            raise SnapshotError(
                f"its cells along {'xyz'[axis]} are not the root cell halved a whole number of "
                "times. Stretched grids, and refinement by 3 or along some axes only, cannot be "
                "followed. Resample it with yt.load_uniform_grid."
            )


def position(ds: Any, value: Any, name: str) -> np.ndarray:
    """Return a (3,) position in code_length. Axes that a dataset lacks may be left out."""
    correct_units(ds)
    if isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[1], str):
        try:
            value = ds.arr(np.asarray(value[0], float), value[1])
        except Exception as error:
            raise SettingsError(f"{name} is not a length: {error}") from None
    elif isinstance(value, tuple | list) and value and all(hasattr(x, "units") for x in value):
        value = ds.arr([x.to(value[0].units) for x in value])
    point = as_quantity(value, name, "code_length")
    try:
        # A position made from another snapshot has that snapshot's code units.
        own = "code_length" in point.units.registry
        point = np.atleast_1d((point if own else ds.arr(point)).to_value("code_length"))
    except Exception:
        raise SettingsError(f"{name} is not a length: {value!r}.") from None
    if point.shape not in ((3,), (ds.dimensionality,)) or not np.all(np.isfinite(point)):
        raise SettingsError(f"{name} needs a finite length for each axis: {value!r}.")
    return np.concatenate([point, ds.domain_center.to_value("code_length")[len(point) :]])


def box_of(region: Any, ds: Any, domain: Domain | None = None) -> Box:
    """Return the root cells that hold ``region``: a yt object, (left, right) corners, or None."""
    domain = domain or domain_of(ds)
    if region is None:
        return (0, 0, 0), domain.shape
    if hasattr(region, "left_edge") and hasattr(region, "right_edge"):
        region = region.left_edge, region.right_edge
    elif hasattr(region, "center") and hasattr(region, "get_bbox"):
        region = region._get_bbox()  # get_bbox cuts it off at periodic edges
    if not isinstance(region, tuple | list) or len(region) != 2:
        raise SettingsError("region must be a yt region, or a pair of corners (left, right).")
    corners = [position(ds, corner, "A corner of region") for corner in region]
    left = ds.domain_left_edge.to_value("code_length")
    width = ds.domain_width.to_value("code_length")
    start = [0, 0, 0]
    count = [1, 1, 1]
    for k, axis in enumerate(domain.axes[: domain.dim]):
        cells = domain.shape[k]
        low, high = ((corner[axis] - left[axis]) / width[axis] * cells for corner in corners)
        if domain.periodic[k] and high < low:
            high += cells
        first = int(np.floor(low + EDGE_TOLERANCE))
        last = int(np.ceil(high - EDGE_TOLERANCE))
        if not domain.periodic[k]:
            first = max(first, 0)
            last = min(last, cells)
        if high <= low or last <= first:
            raise SettingsError(f"region holds no part of the box along {'xyz'[axis]}.")
        count[k] = min(last - first, cells)
        start[k] = first % cells if count[k] < cells else 0
    return tuple(start), tuple(count)


def data_sources(ds: Any, domain: Domain, box: Box) -> Iterator[Any]:
    """Yield yt regions, none across a periodic edge, that together hold the box's cells."""
    correct_fields(ds)
    if box[1] == domain.shape:
        yield ds.all_data()
        return
    spans = []
    for start, count, cells in zip(*box, domain.shape, strict=True):
        inside = (start, min(start + count, cells))
        wrapped = (0, start + count - cells)
        spans.append([inside, wrapped] if wrapped[1] > 0 else [inside])
    for span in itertools.product(*spans):
        fractions = np.empty((3, 2))
        fractions[list(domain.axes)] = np.array(span) / np.array(domain.shape)[:, None]
        low, high = (ds.domain_left_edge + fractions[:, end] * ds.domain_width for end in (0, 1))
        yield ds.box(low, np.minimum(high, ds.domain_right_edge))


def chunks(ds: Any, domain: Domain, box: Box) -> Iterator[Any]:
    """Yield yt containers of the box's leaf cells, in the pieces that yt reads at once."""
    for source in data_sources(ds, domain, box):
        for data in source.chunks([], "io"):
            if data["index", "dx"].size:
                yield data
