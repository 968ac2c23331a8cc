"""When, and how, to divide a run among MPI processes anew."""

import numpy as np

from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.parallel.decomposition import Decomposition
from yt_cosmocr.parallel.subdomain import NEAR
from yt_cosmocr.snapshots.interval import Interval

FIRST_HALO = 16
# A cell with cosmic rays is this much more work than one without.
OCCUPIED_WORK = 5.0
# Dividing anew costs a read of two snapshots, so it has to gain this much.
WORTHWHILE = 1.15


def halo_needed(before: AnalysedSnapshot, now: AnalysedSnapshot, span: Interval) -> int:
    """Return the root cells from beyond which nothing bears on a cell in this interval."""
    domain, reach = now.snapshot.mesh.domain, 0.0
    drift = 2 * max(span.drift_weights())
    for scene in (before, now):
        place, fronts = scene.shock_zones, scene.shock_zones.fronts
        sway = (
            np.maximum(place.lead, place.lag)
            + 6 * place.cell_size
            + 1.5 * place.speed * span.duration
        )
        found_within = (fronts.column[:, 1:].max(axis=1) + 3) * place.cell_size
        by_fronts = (1.3 * sway + found_within)[scene.subdomain.mine[fronts.cell]].max(initial=0)
        reach = max(reach, by_fronts + 1.5 * drift * np.abs(scene.snapshot.velocity).max())
    cells = np.ceil(reach / domain.root_size[: domain.dim].min())
    return int(now.subdomain.largest(min(cells + 3, max(domain.shape))))


def better_decomposition(
    decomposition: Decomposition,
    before: AnalysedSnapshot,
    now: AnalysedSnapshot,
    span: Interval,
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
    needed = max(halo_needed(before, now, span), NEAR)
    halo = decomposition.halo if needed <= decomposition.halo else int(1.25 * needed)
    other = Decomposition(decomposition.domain, decomposition.whole, processes, halo, weight)
    too_thin = halo > decomposition.halo and not decomposition.is_whole()
    return (
        other
        if too_thin or decomposition.heaviest(weight) > WORTHWHILE * other.heaviest(weight)
        else None
    )
