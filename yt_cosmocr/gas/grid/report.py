"""One interval's row of the cadence report, measured on a grid."""

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.gas.grid.shocks.crossings import CrossingSearch
from yt_cosmocr.parallel.subdomain import Subdomain


def measure(
    subdomain: Subdomain,
    mass: np.ndarray,
    flows: list[Flow],
    crossed: np.ndarray,
    search: CrossingSearch | None,
) -> dict[str, float]:
    """Return one interval's row of the report; docs/cadence.md explains the entries."""
    owned = subdomain.owned
    sums, fastest_shock = np.zeros(6), 0.0
    sums[:2] = mass[owned] @ crossed[owned], mass[owned].sum()
    if search is not None:
        zones = search.now
        shocks, snapshot = zones.shocks, zones.snapshot
        own = subdomain.mine[shocks.cell]
        speed = shocks.speed + (snapshot.velocity[shocks.upstream] * shocks.normal).sum(axis=1)
        cells = (np.abs(speed) * search.duration / snapshot.epoch.scale / zones.cell_size)[own]
        sums[2:4], fastest_shock = (cells.sum(), len(cells)), cells.max(initial=0)
        for crossings in (search.vanished, search.surviving):
            cell = crossings.cell
            energy = mass[cell] * crossings.mass_fraction * crossings.speed**2
            sums[4:] += energy[~search.same[cell]].sum(), energy.sum()
    sums = subdomain.total(sums)
    means = np.divide(sums[::2], sums[1::2], out=np.zeros(3), where=sums[1::2] > 0)
    return {
        "gas_cells": float(means[0]),
        "gas_cells_max": float(subdomain.largest(crossed[owned].max(initial=0))),
        "front_cells": float(means[1]),
        "front_cells_max": float(subdomain.largest(fastest_shock)),
        "unmatched": float(means[2]),
        "flux_correction": float(np.mean([flow.correction for flow in flows])),
        "misplaced_mass": float(sum(flow.misplaced for flow in flows)),
    }
