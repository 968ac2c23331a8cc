"""When, and how, to divide a run among MPI processes anew."""

import numpy as np

from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.parallel.subdomain import NEAR
from yt_cosmocr.snapshots.interval import Interval

# Root cells, until the first interval shows what is needed: as far as the shock finder looks.
FIRST_HALO = 16
# A cell with cosmic rays is this much more work than one without.
OCCUPIED_WORK = 5.0
# Dividing anew costs a read of two snapshots, so it has to gain this much.
WORTHWHILE = 1.15


def halo_needed(before: AnalysedSnapshot, now: AnalysedSnapshot, interval: Interval) -> int:
    """Return the root cells from beyond which nothing bears on a cell in this interval."""
    domain, reach = now.snapshot.mesh.domain, 0.0
    drift = 2 * max(interval.drift_weights())
    for analysed in (before, now):
        zones, shocks = analysed.shock_zones, analysed.shock_zones.shocks
        displacement = (
            np.maximum(zones.upstream_width, zones.downstream_width)
            + 6 * zones.cell_size
            + 1.5 * zones.speed * interval.duration
        )
        found_within = (
            np.maximum(shocks.upstream_steps, shocks.downstream_steps) + 3
        ) * zones.cell_size
        by_shocks = (1.3 * displacement + found_within)[analysed.subdomain.mine[shocks.cell]].max(
            initial=0
        )
        reach = max(reach, by_shocks + 1.5 * drift * np.abs(analysed.snapshot.velocity).max())
    cells = np.ceil(reach / domain.root_size[: domain.dim].min())
    return int(now.subdomain.largest(min(cells + 3, max(domain.shape))))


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
    halo = decomposition.halo if needed <= decomposition.halo else int(1.25 * needed)
    other = Decomposition(decomposition.domain, decomposition.whole, processes, halo, weight)
    too_thin = halo > decomposition.halo and not decomposition.is_whole()
    return (
        other
        if too_thin or decomposition.heaviest(weight) > WORTHWHILE * other.heaviest(weight)
        else None
    )
