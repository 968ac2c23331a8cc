"""The flow from one snapshot to the next, in steps that are short enough for mass fluxes.

A flux that is averaged at a fixed face holds only while the gas moves a few cells. A longer
interval is therefore divided, with the gas in between taken from parcels (parcels.py), and each
step gets its own conservative fluxes (fluxes.py).
"""

import itertools
from dataclasses import replace

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow, mass_flow
from yt_cosmocr.gas.grid.parcels import Drift, MovingGas, Parcels
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.snapshots.interval import Interval

# The cells that the changing gas may cross in a step. No feature in a hydro code is narrower.
CELLS_PER_STEP = 2.0
# Each step costs a Poisson solve and holds its fluxes in memory.
MAX_STEPS = 12


def _steps_needed(
    mesh: Mesh, subdomain: Subdomain, earlier: MovingGas, later: MovingGas, whole: Drift
) -> int:
    """Return the steps that the gas needs where its mass changes, since only that is misplaced.

    Each cell counts by its change of mass times the cells that its gas crosses, as its error does.
    """
    if mesh.dim == 1 and not mesh.domain.periodic[0]:  # mass alone then fixes the flow
        return 1
    total = np.zeros(2)
    change = (later.mass - earlier.mass) * subdomain.mine
    for gas, weight in ((earlier, np.maximum(-change, 0)), (later, np.maximum(change, 0))):
        moved = np.linalg.norm(gas.velocity * (whole.early + whole.late), axis=1)
        moved = np.ldexp(moved, mesh.level)
        total += weight @ moved**2, weight @ moved
    cells, weight = subdomain.total(total)
    return int(np.clip(np.ceil(cells / (CELLS_PER_STEP * weight)), 1, MAX_STEPS)) if weight else 1


def _divide(interval: Interval, steps: int) -> tuple[list[Interval], np.ndarray]:
    """Return equal parts of an interval, and how far velocities have changed at their ends."""
    start, end = interval.start, interval.end
    times = np.linspace(0, 1, steps + 1)
    epochs = [
        replace(
            start,
            time=time * interval.duration,
            scale=start.scale * (end.scale / start.scale) ** interval.progress(time),
            hubble=start.hubble * np.exp(-interval.slowing * interval.progress(time)),
        )
        for time in times
    ]
    # As in Interval.drift_weights, velocities are linear in sqrt(a), or in time if a is constant.
    growth = np.sqrt([epoch.scale / start.scale for epoch in epochs]) - 1
    progress = growth / growth[-1] if abs(growth[-1]) > 1e-9 else times
    return [Interval(*pair) for pair in itertools.pairwise(epochs)], progress


def flows_between(
    mesh: Mesh, subdomain: Subdomain, earlier: MovingGas, later: MovingGas, interval: Interval
) -> list[Flow]:
    """Return the flows, in order, that turn the earlier masses into the later ones."""

    def drift_of(part: Interval) -> Drift:
        return Drift(*(weight / mesh.domain.root_size for weight in part.drift_weights()))

    def flow(start: MovingGas, end: MovingGas, drift: Drift) -> Flow:
        masses, velocities = (start.mass, end.mass), (start.velocity, end.velocity)
        return mass_flow(mesh, subdomain, masses, velocities, np.array(drift))

    whole = drift_of(interval)
    steps = _steps_needed(mesh, subdomain, earlier, later, whole)
    if steps == 1:
        return [flow(earlier, later, whole)]
    parcels = Parcels(mesh, earlier, later, whole)
    parts, progress = _divide(interval, steps)
    flows, start, so_far = [], earlier, Drift(np.zeros(3), np.zeros(3))
    for step, part in enumerate(parts, 1):
        drift, end = drift_of(part), later
        late = drift.early * progress[step - 1] + drift.late * progress[step]
        so_far = Drift(so_far.early + drift.early + drift.late - late, so_far.late + late)
        if step < steps:
            end = parcels.gas_at(progress[step], so_far)
            # Parcels keep their mass only if none is lacking or has left the box.
            masses = (gas.mass @ subdomain.mine for gas in (earlier, later, end))
            first, last, found = subdomain.total(np.array(list(masses)))
            end.mass[:] *= (first + step / steps * (last - first)) / found
            for values in end:
                subdomain.exchange_halo(values)
        flows.append(flow(start, end, drift))
        start = end
    return flows
