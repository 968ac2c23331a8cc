"""One interval's row of the cadence report, measured on a grid."""

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.gas.grid.shocks.crossings import Sweeping
from yt_cosmocr.parallel.subdomain import Subdomain


def measure(
    share: Subdomain, mass: np.ndarray, flow: Flow, crossed: np.ndarray, sweeping: Sweeping | None
) -> dict[str, float]:
    """Return one interval's row of the report; docs/cadence.md explains the entries."""
    owned = share.owned
    sums, fastest_front = np.zeros(6), 0.0
    sums[:2] = mass[owned] @ crossed[owned], mass[owned].sum()
    if sweeping is not None:
        place = sweeping.now
        fronts, snapshot = place.fronts, place.snapshot
        own = share.mine[fronts.cell]
        speed = fronts.speed + (snapshot.velocity[fronts.ahead] * fronts.normal).sum(axis=1)
        cells = (np.abs(speed) * sweeping.duration / snapshot.epoch.scale / place.cell_size)[own]
        sums[2:4], fastest_front = (cells.sum(), len(cells)), cells.max(initial=0)
        for crossings in (sweeping.lost, sweeping.standing):
            cell = crossings.cell
            heat = mass[cell] * crossings.share * crossings.speed**2
            sums[4:] += heat[~sweeping.matched[cell]].sum(), heat.sum()
    sums = share.total(sums)
    means = np.divide(sums[::2], sums[1::2], out=np.zeros(3), where=sums[1::2] > 0)
    return {
        "gas_cells": float(means[0]),
        "gas_cells_max": float(share.largest(crossed[owned].max(initial=0))),
        "front_cells": float(means[1]),
        "front_cells_max": float(share.largest(fastest_front)),
        "unmatched": float(means[2]),
        "flux_correction": float(flow.correction),
        "misplaced_mass": float(flow.misplaced),
    }
