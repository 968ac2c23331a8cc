"""What can be told from the gas alone, and so be worked out ahead of the cosmic rays."""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.gas.grid.fluxes import Flow, mass_flow
from yt_cosmocr.gas.grid.origins import trace_back
from yt_cosmocr.gas.grid.shocks.finder import find_fronts
from yt_cosmocr.gas.grid.shocks.surroundings import Surroundings
from yt_cosmocr.gas.grid.turbulence import acceleration_rate
from yt_cosmocr.mesh.regrid import Regrid
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.snapshots.interval import Interval
from yt_cosmocr.snapshots.snapshot import Snapshot


@dataclass
class AnalysedSnapshot:
    """One snapshot."""

    surroundings: Surroundings
    acceleration: np.ndarray | None
    subdomain: Subdomain

    @property
    def snapshot(self) -> Snapshot:
        return self.surroundings.snapshot

    def leave_behind(self) -> None:
        """Free what an interval does not need of the snapshot at its start."""
        self.snapshot.velocity = self.surroundings.floor_entropy = np.zeros(0)
        self.surroundings.crossed = np.zeros(0, np.float32)

    def mach_numbers(self) -> np.ndarray:
        mach, fronts = np.zeros(len(self.snapshot.mesh), np.float32), self.surroundings.fronts
        np.maximum.at(mach, fronts.shocked, fronts.mach)
        return mach


def survey(
    snapshot: Snapshot, injection: Injection | None, plasma: Plasma
) -> tuple[Surroundings, np.ndarray | None]:
    """Return the parts of a AnalysedSnapshot that take no messages to other processes."""
    fronts = None if injection is None else find_fronts(snapshot, injection.min_mach)
    rate = None if plasma.fermi_ii is None else acceleration_rate(snapshot, plasma.fermi_ii)
    surroundings = Surroundings(snapshot, fronts)
    _ = surroundings.passed
    snapshot.forget_heat()
    return surroundings, rate


@dataclass
class Passage:
    """The way from one snapshot to the next. The flow and arrays are on the later one's mesh."""

    before: AnalysedSnapshot
    now: AnalysedSnapshot
    span: Interval
    regrid: Regrid
    flow: Flow
    origin: np.ndarray  # see transport.origins.trace_back
    crossed: np.ndarray

    def close(self) -> None:
        """Free all but the later scene and the span."""
        del self.before, self.regrid, self.flow, self.origin, self.crossed

    @classmethod
    def between(cls, before: AnalysedSnapshot, now: AnalysedSnapshot, span: Interval) -> "Passage":
        old, new = before.snapshot, now.snapshot
        regrid = Regrid(old.mesh, new.mesh, old.mass)
        drifts = np.array(span.drift_weights())[:, None] / new.mesh.domain.root_size
        velocities = regrid(old.velocity), new.velocity
        flow = mass_flow(new.mesh, now.subdomain, (regrid.mass, new.mass), velocities, drifts)
        return cls(before, now, span, regrid, flow, *trace_back(new.mesh, flow, old.mesh))
