"""Where the columns through a shock make a smooth surface, and its states on that surface.

A shock is resolved if its radius of curvature is several cells. Its jump is then measured a few
cells to either side of it, across which the background has changed too. That is taken out by
extrapolating each side to the surface:

    ln T(surface) = ln T(end of the jump) - (d ln T / dx) (x_end - x_surface)
"""

import numpy as np

from yt_cosmocr.gas.grid.shocks.profile import Columns
from yt_cosmocr.mesh.mesh import Mesh

# The angle in radians between neighbouring normals, which is a cell over the radius of
# curvature. A radius below four cells is no more than the shock's own width.
MAX_BEND = 0.25


def is_resolved(mesh: Mesh, shock_of: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return whether each shock's (n, 3) ``normal`` agrees with most of the columns that touch it.

    ``shock_of`` (cells,) is the shock inside whose jump each cell lies, or -1.
    """
    count, sides = len(normal), 2 * mesh.dim
    if mesh.dim == 1:
        return np.ones(count, bool)
    cells = np.flatnonzero(shock_of >= 0)
    entries = mesh.faces.first[cells[:, None] * sides + np.arange(sides)]
    across = mesh.faces.neighbour[entries.ravel()]
    own, other = np.repeat(shock_of[cells], sides), np.where(across >= 0, shock_of[across], -1)
    touching = (other >= 0) & (other != own)
    own, other = own[touching], other[touching]
    cosine = np.einsum("ij,ij->i", normal[own], normal[other])
    # Two shocks that face apart, as those around a sheet do, are not one bent surface.
    own, cosine = own[cosine > 0], cosine[cosine > 0]
    agreeing = np.bincount(own, cosine > np.cos(MAX_BEND), count)
    return agreeing > np.bincount(own, minlength=count) / 2


def distances_to_ends(
    mesh: Mesh, cells: np.ndarray, columns: Columns, pressure: np.ndarray
) -> np.ndarray:
    """Return (2, n) x_end - x_surface for the up- and the downstream end, in root cells.

    x runs upstream along each column. ``pressure`` (cells,) places the surface inside a cell.
    """
    axis, sign = columns.side >> 1, 2 * (columns.side & 1) - 1
    period = np.array(mesh.domain.shape)[axis]

    def size(which: np.ndarray) -> np.ndarray:
        return np.ldexp(1.0, -mesh.level[which])

    def upstream_of_cell(which: np.ndarray) -> np.ndarray:
        here, there = ((mesh.index[one, axis] + 0.5) * size(one) for one in (cells, which))
        offset = sign * (there - here)
        wraps = np.array(mesh.domain.periodic)[axis]
        return offset - wraps * period * np.rint(offset / period)

    # The pressure of a cell is the mean by volume of the two states in it.
    cold, hot, front, back = (
        pressure[which] for which in (columns.upstream, columns.downstream, cells, columns.shocked)
    )
    surface = size(cells) * (np.clip((front - cold) / (hot - cold), 0, 1) - 0.5)
    surface -= size(columns.shocked) * np.clip((hot - back) / (hot - cold), 0, 1)
    return (
        np.array([upstream_of_cell(columns.upstream), upstream_of_cell(columns.downstream)])
        - surface
    )
