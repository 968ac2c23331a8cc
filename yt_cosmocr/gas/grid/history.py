"""The ``GasHistory`` between two snapshots on a grid.

1. Find the mass that crossed each face (motion.py).
2. Carry the earlier snapshot's density, temperature, field and entropy along (transport.py).
3. From what arrives in each cell, tell which gas a shock crossed, and when (shocks/).
4. The rest of the change of density is adiabatic: delta ln p = (1/3) delta ln rho.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.gas.grid import report
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.gas.grid.motion import flows_between
from yt_cosmocr.gas.grid.origins import trace_back
from yt_cosmocr.gas.grid.parcels import MovingGas
from yt_cosmocr.gas.grid.paths import GridPaths, path_tracers
from yt_cosmocr.gas.grid.shocks.crossings import Carried, CrossingSearch, mark_gas
from yt_cosmocr.gas.grid.substeps import substeps_of
from yt_cosmocr.gas.grid.transport import GridTransport
from yt_cosmocr.gas.history import GasHistory, Substep
from yt_cosmocr.mesh.regrid import Regrid
from yt_cosmocr.snapshots.interval import Interval

# A smaller change of ln p is round-off of the single-precision tracer.
_ROUND_OFF = 2e-7


class Reconstruction(NamedTuple):
    history: GasHistory
    entropy_offset: np.ndarray  # (cells,) for the next interval; see shocks/crossings.py
    report: dict[str, float]  # see gas/cadence.py


def reconstruct(
    before: AnalysedSnapshot,
    now: AnalysedSnapshot,
    interval: Interval,
    *,
    entropy_offset: np.ndarray,
    hydrogen_fraction: float,
    parity: int,
) -> Reconstruction:
    """Return what happened between two snapshots.

    ``entropy_offset`` is that of the interval before. ``parity`` counts the intervals so far,
    since the order of the directional sweeps alternates.
    """
    mesh, subdomain, zones = now.snapshot.mesh, now.subdomain, before.shock_zones
    old, new = before.snapshot, now.snapshot
    regrid = Regrid(old.mesh, mesh, old.mass)
    earlier, later = MovingGas(regrid.mass, regrid(old.velocity)), MovingGas(new.mass, new.velocity)
    flows = flows_between(mesh, subdomain, earlier, later, interval)
    origins = trace_back(mesh, flows, old.mesh)
    transport = GridTransport(now, regrid, flows, parity)

    tracers = {"cbrt_density": zones.cbrt_density} | path_tracers(before)
    if now.seeks_shocks:
        earlier_shock, marks = mark_gas(zones, entropy_offset, interval.duration)
        tracers |= marks._asdict()
    carried = transport.carry(tracers)

    search, cbrt_density = None, carried["cbrt_density"]
    entropy_offset = np.zeros(len(mesh), np.float32)
    if now.seeks_shocks:
        marks = Carried._make(carried[name] for name in Carried._fields)
        search = CrossingSearch(
            (zones, now.shock_zones),
            earlier_shock,
            marks,
            origins.cell,
            interval.duration,
            subdomain,
        )
        entropy_offset, cbrt_density = search.entropy_offset, search.cbrt_density

    delta_ln_p = np.log(now.shock_zones.cbrt_density / cbrt_density)
    delta_ln_p[np.abs(delta_ln_p) < _ROUND_OFF] = 0
    paths = GridPaths(now, interval, hydrogen_fraction, carried, delta_ln_p, np.zeros(len(mesh)))
    if search is None:
        substeps = [Substep(subdomain.owned, paths)]
    else:
        substeps = substeps_of(paths, search.vanished, search.surviving)
    history = GasHistory(now.snapshot.mass, transport, substeps)
    row = report.measure(subdomain, now.snapshot.mass, flows, origins.cells_crossed, search)
    return Reconstruction(history, entropy_offset, row)
