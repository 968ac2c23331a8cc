"""What can be told from one snapshot on a grid, before the next is known."""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.gas.grid.shocks.finder import Shocks, find_shocks
from yt_cosmocr.gas.grid.shocks.zones import ShockZones
from yt_cosmocr.gas.grid.turbulence import acceleration_rate
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.physics.plasma import FermiII
from yt_cosmocr.snapshots.snapshot import Snapshot


@dataclass(frozen=True)
class AnalysedSnapshot:
    """A snapshot with its shocks and its turbulence."""

    snapshot: Snapshot
    subdomain: Subdomain
    shock_zones: ShockZones
    seeks_shocks: bool  # if not, they count as any other compression
    fermi_ii_rate: np.ndarray | None  # (cells,) 1/s

    def mach_numbers(self) -> np.ndarray:
        """Return (cells,) Mach numbers: in the cell just downstream of each shock, else 0."""
        shocks = self.shock_zones.shocks
        mach = np.zeros(len(self.snapshot.mesh), np.float32)
        np.maximum.at(mach, shocks.shocked, shocks.mach)
        return mach


def analyse(
    snapshot: Snapshot, subdomain: Subdomain, min_mach: float | None, fermi_ii: FermiII | None
) -> AnalysedSnapshot:
    """Find shocks of at least ``min_mach``, or none if that is None. No message is sent."""
    shocks = Shocks.none() if min_mach is None else find_shocks(snapshot, min_mach)
    zones = ShockZones(snapshot, shocks)
    rate = None if fermi_ii is None else acceleration_rate(snapshot, fermi_ii)
    return AnalysedSnapshot(snapshot, subdomain, zones, min_mach is not None, rate)
