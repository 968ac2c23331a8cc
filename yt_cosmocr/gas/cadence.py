"""How far apart two snapshots are, in the terms that decide the error."""

import warnings
from typing import Any

import numpy as np

from yt_cosmocr.errors import CadenceWarning
from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.gas.grid.shocks.crossings import Sweeping
from yt_cosmocr.parallel.subdomain import Subdomain

# docs/cadence.md shows the errors on either side of this.
MAX_MISPLACED = 0.2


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


def too_sparse(row: dict[str, Any]) -> bool:
    return row["misplaced_mass"] > MAX_MISPLACED


def warn(report: list[dict[str, Any]]) -> None:
    """Name the intervals that are too long to trust, if there are any."""
    sparse = [
        f"{row['start']} to {row['end']} ({row['misplaced_mass']:.0%})"
        for row in report
        if too_sparse(row)
    ]
    if sparse:
        more = f", and {len(sparse) - 8} more" if len(sparse) > 8 else ""
        warnings.warn(
            "These snapshots are too far apart to trust, as their velocities leave much of the "
            f"gas in the wrong place: {', '.join(sparse[:8])}{more}. "
            "yt_cosmocr.cadence_error estimates the effect.",
            CadenceWarning,
            stacklevel=3,
        )
