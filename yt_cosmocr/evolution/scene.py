"""What can be told from the gas alone, and so be worked out ahead of the cosmic rays."""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.evolution.turbulence import acceleration_rate
from yt_cosmocr.mesh.regrid import Regrid
from yt_cosmocr.mesh.share import Share
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.shocks.finder import find_fronts
from yt_cosmocr.shocks.surroundings import Surroundings
from yt_cosmocr.snapshots.snapshot import Snapshot
from yt_cosmocr.snapshots.span import Span
from yt_cosmocr.transport.fluxes import Flow, mass_flow
from yt_cosmocr.transport.origins import trace_back


@dataclass
class Scene:
    """One snapshot."""

    surroundings: Surroundings
    acceleration: np.ndarray | None
    share: Share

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
    """Return the parts of a Scene that take no messages to other processes."""
    fronts = None if injection is None else find_fronts(snapshot, injection.min_mach)
    rate = None if plasma.fermi_ii is None else acceleration_rate(snapshot, plasma.fermi_ii)
    surroundings = Surroundings(snapshot, fronts)
    _ = surroundings.passed
    snapshot.forget_heat()
    return surroundings, rate


@dataclass
class Passage:
    """The way from one snapshot to the next. The flow and arrays are on the later one's mesh."""

    before: Scene
    now: Scene
    span: Span
    regrid: Regrid
    flow: Flow
    origin: np.ndarray  # see transport.origins.trace_back
    crossed: np.ndarray

    def close(self) -> None:
        """Free all but the later scene and the span."""
        del self.before, self.regrid, self.flow, self.origin, self.crossed

    @classmethod
    def between(cls, before: Scene, now: Scene, span: Span) -> "Passage":
        old, new = before.snapshot, now.snapshot
        regrid = Regrid(old.mesh, new.mesh, old.mass)
        drifts = np.array(span.drift_weights())[:, None] / new.mesh.domain.root_size
        velocities = regrid(old.velocity), new.velocity
        flow = mass_flow(new.mesh, now.share, (regrid.mass, new.mass), velocities, drifts)
        return cls(before, now, span, regrid, flow, *trace_back(new.mesh, flow, old.mesh))
