"""The gas in and around one snapshot's shocks.

A cell inside a captured shock is read as a mixture of upstream (1) and downstream (2) gas, with the
shocked mass fraction that its temperature gives:

    X = (T - T1) / (T2 - T1),    K = K1 + X (K2 - K1),    and likewise for rho^(1/3)

where K = P / rho^gamma is the entropy. Cosmic rays then never see the shock's numerical interior,
and its compression acts on them once, when their gas crosses.
"""

import numpy as np

from yt_cosmocr.gas.grid.shocks.finder import Shocks
from yt_cosmocr.gas.grid.shocks.nearest import distances, nearest_shock
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT, Snapshot


class ShockZones:
    """Distances and speeds are comoving."""

    # (cells,)
    entropy: np.ndarray  # K, in the unit of Snapshot.entropy
    floor_entropy: np.ndarray  # K at the temperature floor
    cbrt_density: np.ndarray  # (rho / DENSITY_UNIT)^(1/3), to which a momentum is proportional
    inside: np.ndarray  # the shock inside whose jump the cell lies, or -1
    crossed_fraction: np.ndarray  # X for that shock, and 1 outside jumps
    # (shocks,)
    upstream_entropy: np.ndarray
    entropy_jump: np.ndarray  # K2 - K1
    upstream_cbrt_density: np.ndarray
    downstream_cbrt_density: np.ndarray
    cbrt_compression: np.ndarray  # their ratio, but no more than a shock's
    upstream_width: np.ndarray  # from the shock's cell to the end of its jump
    downstream_width: np.ndarray
    cell_size: np.ndarray  # along the normal
    speed: np.ndarray  # through the upstream gas
    downstream_speed: np.ndarray  # through the downstream gas

    def __init__(self, snapshot: Snapshot, shocks: Shocks) -> None:
        self.snapshot, self.mesh, self.shocks = snapshot, snapshot.mesh, shocks
        self.entropy = snapshot.entropy
        self.floor_entropy = (self.entropy * snapshot.floor_fraction).astype(np.float32)
        self.cbrt_density = np.cbrt(snapshot.density / DENSITY_UNIT)
        self._measure_jumps()
        self._measure_geometry()
        self._mix_interiors()

    def _measure_jumps(self) -> None:
        gamma = self.snapshot.gamma
        upstream, downstream = self.shocks.upstream, self.shocks.downstream
        self.upstream_entropy = self.entropy[upstream]
        # Across a resolved shock in stratified gas, the background may hide the whole jump.
        ideal = self.upstream_entropy * (jumps.entropy_ratio(self.shocks.mach, gamma) - 1)
        measured = self.entropy[downstream] - self.upstream_entropy
        self.entropy_jump = np.where(self.shocks.resolved, ideal, measured)
        self.upstream_cbrt_density = self.cbrt_density[upstream]
        self.downstream_cbrt_density = self.cbrt_density[downstream]
        # Compression beyond a shock's is gravity's, and is adiabatic.
        self.cbrt_compression = np.minimum(
            self.downstream_cbrt_density / self.upstream_cbrt_density,
            np.cbrt(jumps.compression_ratio(self.shocks.mach, gamma)),
        )

    def _measure_geometry(self) -> None:
        shocks, snapshot, each = self.shocks, self.snapshot, np.arange(len(self.shocks))
        self.upstream_width = self.distance(shocks.upstream, each)
        self.downstream_width = -self.distance(shocks.downstream, each)
        root_size = np.linalg.norm(shocks.normal * self.mesh.domain.root_size, axis=1)
        self.cell_size = np.ldexp(root_size, -self.mesh.level[shocks.cell])
        self.speed = shocks.speed / snapshot.epoch.scale
        self.downstream_speed = self.speed / jumps.compression_ratio(shocks.mach, snapshot.gamma)

    def _mix_interiors(self) -> None:
        """Replace the entropy and density inside jumps by those of the mixture."""
        self.inside = self.shocks.zones(self.snapshot)
        cells = np.flatnonzero(self.inside >= 0)
        shock = self.inside[cells]
        upstream, downstream = self.shocks.upstream[shock], self.shocks.downstream[shock]
        temperature = self.snapshot.pressure_over_density
        cold, hot = temperature[upstream], temperature[downstream]
        crossed = np.clip((temperature[cells] - cold) / (hot - cold), 0, 1)
        self.crossed_fraction = np.ones(len(self.mesh), np.float32)
        self.crossed_fraction[cells] = crossed
        low, high = self.entropy[upstream], self.entropy[downstream]
        self.entropy[cells] = low + crossed * (high - low)
        self.floor_entropy[cells] = self.floor_entropy[upstream]

        ratio, own = self.cbrt_compression[shock], self.cbrt_density[cells]
        measured = (self.downstream_cbrt_density / self.upstream_cbrt_density)[shock]
        progress = np.clip(np.log(own / self.upstream_cbrt_density[shock]) / np.log(measured), 0, 1)
        self.cbrt_density[cells] = own / ratio**progress * (1 + crossed * (ratio - 1))

    def distance(self, cells: np.ndarray, shock: np.ndarray) -> np.ndarray:
        """Return how far each cell lies upstream of the shock given for it."""
        result, cells = np.empty(len(cells)), np.ascontiguousarray(cells, np.int64)
        distances(self.mesh.tree, cells, self.shocks.cell[shock], self.shocks.normal[shock], result)
        return result

    def nearest(self, downstream: np.ndarray | float, upstream: np.ndarray | float) -> np.ndarray:
        """Return each cell's nearest shock within these distances down- and upstream, or -1."""
        reach = np.empty((len(self.shocks), 2))
        reach[:, 0], reach[:, 1] = downstream, upstream
        mesh, shocks = self.mesh, self.shocks
        found = nearest_shock(mesh.tree, mesh.faces, shocks.cell, shocks.normal, reach)
        return np.where(self.inside >= 0, self.inside, found)
