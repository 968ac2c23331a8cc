"""When, and how, to divide a run among MPI processes anew."""

import numpy as np

from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.gas.grid.shocks import matching
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.parallel.subdomain import NEAR
from yt_cosmocr.snapshots.interval import Interval

# Root cells, until the first interval shows what is needed: as far as the shock finder looks.
FIRST_HALO = 16
# A cell with cosmic rays is this much more work than one without.
OCCUPIED_WORK = 5.0
# Dividing anew costs a read of two snapshots, so it has to gain this much.
WORTHWHILE = 1.15
# A halo that has to grow grows by this factor more, so that it need not at every snapshot.
_HALO_TO_SPARE = 1.25
# Cells beyond a jump or a path that are still read: for gradients and the background's slope.
_STENCIL = 3
# The slant of the cone in which shocks are looked for, over its height (shocks/nearest.py).
_CONE = 1.3
# The corrected flow may be this much faster than the fastest gas of either snapshot.
_CORRECTED_FLOW = 1.5


def halo_needed(before: AnalysedSnapshot, now: AnalysedSnapshot, interval: Interval) -> int:
    """Return the root cells from beyond which nothing bears on a cell in this interval."""
    domain, reach = now.snapshot.mesh.domain, 0.0
    drift = 2 * max(interval.drift_weights())
    for analysed in (before, now):
        zones, shocks = analysed.shock_zones, analysed.shock_zones.shocks
        searched = (
            np.maximum(zones.upstream_width, zones.downstream_width)
            + matching.MARGIN * zones.cell_size
            + matching.MAX_SPEED_CHANGE * zones.speed * interval.duration
        )
        steps = np.maximum(shocks.upstream_steps, shocks.downstream_steps)
        found_within = (steps + _STENCIL) * zones.cell_size
        own = analysed.subdomain.mine[shocks.cell]
        by_shocks = (_CONE * searched + found_within)[own].max(initial=0)
        reach = max(
            reach, by_shocks + _CORRECTED_FLOW * drift * np.abs(analysed.snapshot.velocity).max()
        )
    cells = np.ceil(reach / domain.root_size[: domain.dim].min())
    return int(now.subdomain.largest(min(cells + _STENCIL, max(domain.shape))))


def better_decomposition(
    decomposition: Decomposition,
    before: AnalysedSnapshot,
    now: AnalysedSnapshot,
    interval: Interval,
    occupied: np.ndarray,
) -> Decomposition | None:
    """Return a decomposition with enough halo and an even load, unless this one will do."""
    processes = len(decomposition.owned)
    if processes == 1:
        return None
    mesh, cells = before.snapshot.mesh, before.subdomain.owned
    work = 1 + (OCCUPIED_WORK - 1) * occupied[cells]
    weight = before.subdomain.total(
        decomposition.by_block(mesh.index[cells] >> mesh.level[cells, None], work)
    )
    needed = max(halo_needed(before, now, interval), NEAR)
    halo = decomposition.halo if needed <= decomposition.halo else int(_HALO_TO_SPARE * needed)
    other = Decomposition(decomposition.domain, decomposition.whole, processes, halo, weight)
    too_thin = halo > decomposition.halo and not decomposition.is_whole()
    return (
        other
        if too_thin or decomposition.heaviest(weight) > WORTHWHILE * other.heaviest(weight)
        else None
    )
