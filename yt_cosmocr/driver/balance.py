"""When, and how, to divide a run among MPI processes anew."""

import numpy as np

from yt_cosmocr.evolution.scene import Scene
from yt_cosmocr.mesh.layout import Layout
from yt_cosmocr.mesh.share import NEAR
from yt_cosmocr.snapshots.span import Span

FIRST_HALO = 16
# A cell with cosmic rays is this much more work than one without.
OCCUPIED_WORK = 5.0
# Dividing anew costs a read of two snapshots, so it has to gain this much.
WORTHWHILE = 1.15


def halo_needed(before: Scene, now: Scene, span: Span) -> int:
    """Return the root cells from beyond which nothing bears on a cell in this interval."""
    domain, reach = now.snapshot.mesh.domain, 0.0
    drift = 2 * max(span.drift_weights())
    for scene in (before, now):
        place, fronts = scene.surroundings, scene.surroundings.fronts
        sway = (
            np.maximum(place.lead, place.lag)
            + 6 * place.cell_size
            + 1.5 * place.speed * span.duration
        )
        found_within = (fronts.column[:, 1:].max(axis=1) + 3) * place.cell_size
        by_fronts = (1.3 * sway + found_within)[scene.share.mine[fronts.cell]].max(initial=0)
        reach = max(reach, by_fronts + 1.5 * drift * np.abs(scene.snapshot.velocity).max())
    cells = np.ceil(reach / domain.root_size[: domain.dim].min())
    return int(now.share.largest(min(cells + 3, max(domain.shape))))


def better_layout(
    layout: Layout, before: Scene, now: Scene, span: Span, occupied: np.ndarray
) -> Layout | None:
    """Return a layout with enough halo and an even load, unless this one will do."""
    processes = len(layout.owned)
    if processes == 1:
        return None
    mesh, cells = before.snapshot.mesh, before.share.owned
    work = 1 + (OCCUPIED_WORK - 1) * occupied[cells]
    weight = before.share.total(layout.by_block(mesh.index[cells] >> mesh.level[cells, None], work))
    needed = max(halo_needed(before, now, span), NEAR)
    halo = layout.halo if needed <= layout.halo else int(1.25 * needed)
    other = Layout(layout.domain, layout.whole, processes, halo, weight)
    too_thin = halo > layout.halo and not layout.is_whole()
    return (
        other if too_thin or layout.heaviest(weight) > WORTHWHILE * other.heaviest(weight) else None
    )
