"""Which shock of the earlier snapshot became which of the later one, for each cell's gas.

         earlier shock                       later shock
    downstream | -- d0 -->  x  the gas  x  <-- d1 -- | upstream
                         before         now

The gas has an earlier shock, the nearest to where it was, and a later one, the nearest to where it
is. They are one shock if they face the same way, and if the time that the first needed to reach the
gas and the time since the second left it fit in the interval:

    d0 / u0 + d1 / w1  <  MAX_SPEED_CHANGE dt

u is a shock's speed through the upstream gas, and w = u / r that through the downstream gas.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.gas.grid.shocks.zones import ShockZones

# A shock's mean speed in an interval is within this factor of its speed at either end. A blast
# wave, which slows fastest, stays within it if its age grows less than fourfold.
MAX_SPEED_CHANGE = 2.0
# Normals that make a smaller cosine, that of 60 degrees, are those of different shocks.
SAME_DIRECTION = 0.5
# Cells beyond the ends of a jump in which transport may have mixed its two sides.
MARGIN = 4


class Side(NamedTuple):
    """For each cell: its nearest shock or -1, and the mass fraction that this one has crossed."""

    shock: np.ndarray
    shocked_fraction: np.ndarray


def _side(zones: ShockZones, downstream: np.ndarray, upstream: np.ndarray) -> Side:
    """Look so far to either side of each shock, beyond its jump and the margin."""
    margin = MARGIN * zones.cell_size
    shock = zones.nearest(
        zones.downstream_width + margin + downstream, zones.upstream_width + margin + upstream
    )
    fraction = np.where(zones.inside >= 0, zones.crossed_fraction, 0)
    outside = np.flatnonzero((shock >= 0) & (zones.inside < 0))
    fraction[outside] = zones.distance(outside, shock[outside]) < 0
    return Side(shock, fraction)


def ahead_of(zones: ShockZones, duration: float) -> Side:
    """Return the gas that the shocks may cross next, and that which they have just crossed."""
    upstream = MAX_SPEED_CHANGE * zones.speed * duration
    return _side(zones, zones.downstream_speed * duration, upstream)


def behind(zones: ShockZones, duration: float) -> Side:
    """Return the gas that the shocks may have crossed. It may since have expanded again."""
    side = _side(zones, MAX_SPEED_CHANGE * zones.speed * duration, np.zeros_like(zones.speed))
    # Gas below the temperature floor has not been shocked. It is the void beyond a thin sheet.
    side.shocked_fraction[(zones.snapshot.floor_fraction >= 1) & (zones.inside < 0)] = 0
    return side


def time_until(zones: ShockZones, cells: np.ndarray, shock: np.ndarray) -> np.ndarray:
    """Return the least time, in s, that shocks need at their present speed to reach cells."""
    width = zones.upstream_width[shock] + zones.cell_size[shock]
    return (zones.distance(cells, shock) - width) / zones.speed[shock]


def _time_since(zones: ShockZones, cells: np.ndarray, shock: np.ndarray) -> np.ndarray:
    """Return the least time, in s, since shocks at their present speed left cells."""
    width = zones.downstream_width[shock] + zones.cell_size[shock]
    return (-zones.distance(cells, shock) - width) / zones.downstream_speed[shock]


def same_shock(
    zones: tuple[ShockZones, ShockZones],
    shocks: tuple[np.ndarray, np.ndarray],
    origin: np.ndarray,
    duration: float,
) -> np.ndarray:
    """Return whether each cell's earlier and later ``shocks`` are one.

    ``origin`` is the cell of the earlier snapshot from which its gas came.
    """
    before, now = zones
    same = (shocks[0] >= 0) & (shocks[1] >= 0)
    cells = np.flatnonzero(same)
    earlier, later = shocks[0][cells], shocks[1][cells]
    cosine = np.einsum("ij,ij->i", before.shocks.normal[earlier], now.shocks.normal[later])
    time = np.maximum(time_until(before, origin[cells], earlier), 0)
    time += np.maximum(_time_since(now, cells, later), 0)
    same[cells] = (cosine > SAME_DIRECTION) & (time < MAX_SPEED_CHANGE * duration)
    return same
