"""Projecting an emissivity onto pixels, in any direction, so that none of it is lost.

A cell of emissivity j and volume V gives the luminosity j V to the pixels under its shadow, each
in proportion to the part of the cell that lies behind it. yt's own projections are made for
pictures. Off axis they sample one ray in each pixel, which misses cells smaller than that, and on
axis they leave NaN beyond the box, or repeat it. Here the pixels' sum is the luminosity in view.

Lengths are in code_length.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.fields.containers import Cells, cells_of
from yt_cosmocr.fields.registry import Field
from yt_cosmocr.kernels import formula, kernel

# A shadow is tabulated in this many steps each way, which is fine until one cell fills the map.
_SHADOW_STEPS = 256
# Fractions of a cell below this come from round-off, and would put specks on empty sky.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class View:
    """The direction from which a box is seen, and how its periodic axes are cut open."""

    centre: np.ndarray  # (3,) the point in the middle of the map
    axes: np.ndarray  # (3, 3) unit vectors: the map's x, the map's y, and the line of sight
    box_left: np.ndarray  # (3,) the box's low corner, from the centre
    box_width: np.ndarray  # (3,)
    periodic: np.ndarray  # (3,) along these the box is moved round, to lie about the centre
    depth: float = np.inf  # along the line of sight, half of it on each side of the centre

    def reach(self, axis: int) -> tuple[float, float]:
        """Return where the box's shadow begins and ends along one of the map's axes."""
        middle = self.axes[axis] @ (self.box_left + self.box_width / 2)
        half = np.abs(self.axes[axis]) @ self.box_width / 2
        return middle - half, middle + half

    def period(self, axis: int) -> float | None:
        """Return the length after which the sky repeats along one of the map's axes, if it does."""
        (along,) = np.nonzero(self.axes[axis])
        return self.box_width[along[0]] if len(along) == 1 and self.periodic[along[0]] else None


class PixelEdges(NamedTuple):
    """Rising positions on the sky, from the centre. They need not be evenly spaced."""

    x: np.ndarray
    y: np.ndarray


class _Sources(NamedTuple):
    """Cells, or pieces of them, with their centres measured from the map's centre."""

    cells: Cells
    emissivity: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Sources":
        cells = Cells(self.cells.centre[chosen], self.cells.size[chosen])
        return _Sources(cells, self.emissivity[chosen])


class _Shadow(NamedTuple):
    """What the sky sees of a cell of one size."""

    width: float
    height: float
    cumulative: np.ndarray  # [y, x] the fraction of the cell below and to the left of each point


def _wrapped(sources: _Sources, axis: int, period: float) -> _Sources:
    """Move cells to within half a period of the centre, and split those that the cut crosses."""
    centre = sources.cells.centre.copy()
    size = sources.cells.size.copy()
    centre[:, axis] -= period * np.rint(centre[:, axis] / period)
    beyond = np.abs(centre[:, axis]) + (size[:, axis] - period) / 2
    (split,) = np.nonzero(beyond > _ROUND_OFF * period)
    side = np.sign(centre[split, axis])
    other_centre = centre[split]
    other_size = size[split]
    other_centre[:, axis] = side * (beyond[split] - period) / 2
    other_size[:, axis] = beyond[split]
    centre[split, axis] -= side * beyond[split] / 2
    size[split, axis] -= beyond[split]
    cells = Cells(np.concatenate([centre, other_centre]), np.concatenate([size, other_size]))
    return _Sources(cells, np.concatenate([sources.emissivity, sources.emissivity[split]]))


def _of_equal_size(sources: _Sources) -> Iterator[_Sources]:
    """Yield the sources in groups that cast the same shadow, as the cells of one level do."""
    # The sizes of one level's cells differ by round-off from patch to patch.
    rounded = np.round(np.log(sources.cells.size), 6)
    order = np.lexsort(rounded.T)
    starts = np.flatnonzero(np.diff(rounded[order], axis=0).any(axis=1)) + 1
    return (sources.where(group) for group in np.split(order, starts) if len(group))


@functools.lru_cache(maxsize=64)
def _cumulative_shadow(axes: tuple[float, ...], proportions: tuple[float, ...]) -> np.ndarray:
    """Tabulate the fraction of a cell that is seen below and to the left of each point.

    The shadow is as dark as the line of sight's path through the cell is long. The path begins at
    the last of the three pairs of faces that it enters, and ends at the first that it leaves.
    """
    across, up, along = np.reshape(axes, (3, 3))
    # A sliver seen edge on must not slip between the table's points.
    size = np.maximum(proportions, 4 / _SHADOW_STEPS)
    steps = (np.arange(_SHADOW_STEPS) + 0.5) / _SHADOW_STEPS - 0.5
    x = steps[None, :, None] * (np.abs(across) @ size)
    y = steps[:, None, None] * (np.abs(up) @ size)
    start = x * across + y * up
    with np.errstate(divide="ignore"):
        crossings = np.array([(-size / 2 - start) / along, (size / 2 - start) / along])
    path = crossings.max(axis=0).min(axis=-1) - crossings.min(axis=0).max(axis=-1)
    cumulative = np.pad(np.maximum(path, 0), ((1, 0), (1, 0))).cumsum(axis=0).cumsum(axis=1)
    return cumulative / cumulative[-1, -1]


def _shadow(view: View, size: np.ndarray) -> _Shadow:
    width, height = np.abs(view.axes[:2]) @ size
    proportions = np.round(size / size.max(), 6)
    return _Shadow(width, height, _cumulative_shadow(tuple(view.axes.ravel()), tuple(proportions)))


@formula
def _fraction_before(shadow: _Shadow, x: float, y: float) -> float:
    """Interpolate the cumulative shadow at a point, which is measured from the shadow's centre."""
    column = min(max(x / shadow.width + 0.5, 0.0), 1.0) * _SHADOW_STEPS
    row = min(max(y / shadow.height + 0.5, 0.0), 1.0) * _SHADOW_STEPS
    i = min(int(column), _SHADOW_STEPS - 1)
    j = min(int(row), _SHADOW_STEPS - 1)
    table = shadow.cumulative
    below = table[j, i] + (column - i) * (table[j, i + 1] - table[j, i])
    above = table[j + 1, i] + (column - i) * (table[j + 1, i + 1] - table[j + 1, i])
    return below + (row - j) * (above - below)


@kernel
def _deposit(
    shadow: _Shadow,
    places: np.ndarray,
    luminosity: np.ndarray,
    edges: PixelEdges,
    image: np.ndarray,
) -> None:
    """Add to each pixel its part of the ``luminosity`` of cells at (cells, 2) ``places``."""
    rows, columns = image.shape
    for cell in range(len(luminosity)):
        x = places[cell, 0]
        y = places[cell, 1]
        first_column = max(np.searchsorted(edges.x, x - shadow.width / 2) - 1, 0)
        end_column = min(np.searchsorted(edges.x, x + shadow.width / 2), columns)
        first_row = max(np.searchsorted(edges.y, y - shadow.height / 2) - 1, 0)
        end_row = min(np.searchsorted(edges.y, y + shadow.height / 2), rows)
        for row in range(first_row, end_row):
            bottom = edges.y[row] - y
            top = edges.y[row + 1] - y
            # The fraction of the cell in this row that is to the left of a pixel's edge.
            before = 0.0
            for edge in range(first_column, end_column + 1):
                side = edges.x[edge] - x
                upto = _fraction_before(shadow, side, top) - _fraction_before(shadow, side, bottom)
                if edge > first_column and upto - before > _ROUND_OFF:
                    image[row, edge - 1] += luminosity[cell] * (upto - before)
                before = upto


def _fraction_within_depth(view: View, cells: Cells) -> np.ndarray | float:
    """Return how much of each cell is within the view's depth, taken as even along the path."""
    if np.isinf(view.depth):
        return 1.0
    distance = cells.centre @ view.axes[2]
    half = cells.size @ np.abs(view.axes[2]) / 2
    near, far = np.clip([distance - half, distance + half], -view.depth / 2, view.depth / 2)
    return (far - near) / (2 * half)


def project(source: Any, field: Field, units: str, view: View, edges: PixelEdges) -> np.ndarray:
    """Return the [y, x] luminosity in each pixel, in the field's ``units`` times code_length^3."""
    image = np.zeros((len(edges.y) - 1, len(edges.x) - 1))
    for chunk in source.chunks([], "io"):
        cells = cells_of(chunk)
        sources = _Sources(
            Cells(cells.centre - view.centre, cells.size), chunk[field].to_value(units)
        )
        sources = sources.where(sources.emissivity != 0)
        for axis in itertools.compress(range(3), view.periodic):
            sources = _wrapped(sources, axis, view.box_width[axis])
        for group in _of_equal_size(sources):
            volume = group.cells.size.prod(axis=1) * _fraction_within_depth(view, group.cells)
            places = group.cells.centre @ view.axes[:2].T
            shadow = _shadow(view, group.cells.size[0])
            _deposit(shadow, places, group.emissivity * volume, edges, image)
    return image
