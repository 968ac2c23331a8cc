"""Shocks as the gas met them, and the parcels of gas that they crossed."""

from dataclasses import dataclass, fields, replace

import numpy as np

from yt_cosmocr.gas.grid.shocks.table import Table
from yt_cosmocr.gas.grid.shocks.zones import ShockZones
from yt_cosmocr.physics import jumps

# These may be 0, and are interpolated as they are. The others are interpolated in their logarithm.
_LINEAR = ("magnetic_energy", "obliquity", "stratification")


@dataclass(frozen=True)
class Jump(Table):
    """The jumps that n parcels went through. Each is (n,), in proper cgs units; see ShockZones."""

    mach: np.ndarray
    speed: np.ndarray
    upstream_entropy: np.ndarray
    entropy_jump: np.ndarray
    cbrt_compression: np.ndarray
    cbrt_density: np.ndarray  # downstream, like the next two
    temperature: np.ndarray
    magnetic_energy: np.ndarray
    obliquity: np.ndarray
    stratification: np.ndarray

    @classmethod
    def of(cls, zones: ShockZones, shock: np.ndarray) -> "Jump":
        snapshot, shocks = zones.snapshot, zones.shocks
        obliquity = np.zeros(len(shock))
        if "magnetic_0" in snapshot.extras:
            parts = [snapshot.extras[f"magnetic_{k}"][shocks.upstream[shock]] for k in range(3)]
            field, normal = np.stack(parts, axis=1), shocks.normal[shock]
            across = np.linalg.norm(np.cross(field, normal), axis=1)
            obliquity = np.arctan2(across, np.abs((field * normal).sum(axis=1)))
        return cls(
            mach=shocks.mach[shock],
            speed=shocks.speed[shock],
            upstream_entropy=zones.upstream_entropy[shock],
            entropy_jump=zones.entropy_jump[shock],
            cbrt_compression=zones.cbrt_compression[shock],
            cbrt_density=zones.downstream_cbrt_density[shock],
            temperature=shocks.temperature[shock],
            magnetic_energy=snapshot.magnetic_energy[shocks.downstream[shock]].astype(float),
            obliquity=obliquity,
            stratification=shocks.stratification[shock],
        )

    def towards(self, other: "Jump", weight: np.ndarray) -> "Jump":
        """Return the jumps that lie the fraction ``weight`` of the way to ``other``."""
        between = {}
        for name in (field.name for field in fields(self)):
            own, far = getattr(self, name), getattr(other, name)
            linear = name in _LINEAR
            between[name] = own + weight * (far - own) if linear else own * (far / own) ** weight
        return Jump(**between)

    def with_mach(self, mach: np.ndarray, gamma: float) -> "Jump":
        """Return the jumps of other Mach numbers into the same upstream gas."""
        heating = jumps.temperature_ratio(mach, gamma) / jumps.temperature_ratio(self.mach, gamma)
        density = jumps.compression_ratio(mach, gamma) / jumps.compression_ratio(self.mach, gamma)
        return replace(
            self,
            mach=mach,
            speed=self.speed * (mach / self.mach),
            temperature=self.temperature * heating,
            cbrt_density=self.cbrt_density * np.cbrt(density),
        )


@dataclass(frozen=True)
class Crossings(Table):
    """At most one crossing for each of n cells, in proper cgs units."""

    cell: np.ndarray
    mass_fraction: np.ndarray  # of the cell's gas
    first: np.ndarray  # when the crossing began, as a fraction of the interval
    last: np.ndarray  # and when it ended
    delta_ln_p_before: np.ndarray  # adiabatic change of ln p before the crossing
    delta_ln_p_after: np.ndarray  # and after it
    upstream_cell: np.ndarray  # a cell near by whose gas this shock had not yet reached
    downstream_cell: np.ndarray  # the cell whose temperature and field the crossed gas has now
    mach: np.ndarray
    speed: np.ndarray
    obliquity: np.ndarray
    density: np.ndarray  # just downstream of the shock, like the next two
    temperature: np.ndarray
    magnetic_energy: np.ndarray
