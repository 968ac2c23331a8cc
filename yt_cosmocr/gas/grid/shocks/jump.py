"""Shocks as the gas met them, and the parcels of gas that they crossed."""

from dataclasses import dataclass, fields

import numpy as np

from yt_cosmocr.gas.grid.shocks.table import Table
from yt_cosmocr.gas.grid.shocks.zones import ShockZones
from yt_cosmocr.physics import jumps


@dataclass(frozen=True)
class Jump(Table):
    """Each is (n,), in proper cgs units. Methods change the arrays in place."""

    mach: np.ndarray
    speed: np.ndarray
    upstream_entropy: np.ndarray
    entropy_jump: np.ndarray
    certainty: np.ndarray  # the fraction of that rise that the pressure jump vouches for
    cbrt_compression: np.ndarray  # the shock's own; see ShockZones
    cbrt_density: np.ndarray  # downstream, like the next two
    temperature: np.ndarray
    magnetic_energy: np.ndarray
    obliquity: np.ndarray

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
            shocks.mach[shock],
            shocks.speed[shock],
            zones.upstream_entropy[shock],
            zones.entropy_jump[shock],
            zones.certainty[shock],
            zones.cbrt_compression[shock],
            zones.downstream_cbrt_density[shock],
            snapshot.temperature[shocks.downstream[shock]].astype(float),
            snapshot.magnetic_energy[shocks.downstream[shock]].astype(float),
            obliquity,
        )

    def blend_in(self, which: np.ndarray, earlier: "Jump", weight: np.ndarray) -> None:
        """Move the entries ``which`` towards ``earlier`` by ``weight``."""
        for field in fields(self):
            own, other = getattr(self, field.name), getattr(earlier, field.name)
            if field.name in ("magnetic_energy", "obliquity"):
                own[which] += weight * (other - own[which])
            else:
                own[which] *= (other / own[which]) ** weight

    def scale_temperature(self, which: np.ndarray | slice, factor: np.ndarray) -> None:
        """Make the gas on both sides hotter by ``factor``, at the same Mach number."""
        self.temperature[which] *= factor
        self.speed[which] *= np.sqrt(factor)

    def scale_entropy(self, which: np.ndarray, factor: np.ndarray) -> None:
        """Make the gas on both sides hotter by ``factor``, at the same density and Mach number."""
        self.scale_temperature(which, factor)
        self.upstream_entropy[which] *= factor
        self.entropy_jump[which] *= factor

    def match_entropy(self, gained: np.ndarray, strongest: np.ndarray, gamma: float) -> None:
        """Where gas has ``gained`` other than once what the shock gives, set the Mach number that
        gives that, but no more than ``strongest``."""
        off = np.flatnonzero(gained != 1)
        seen = self.mach[off]
        rise = 1 + gained[off] * (jumps.entropy_ratio(seen, gamma) - 1)
        mach = np.minimum(jumps.mach_from_entropy(rise, gamma), strongest[off])
        for values, ratio in (
            (self.temperature, jumps.temperature_ratio),
            (self.cbrt_density, jumps.adiabatic_momentum_ratio),
        ):
            values[off] *= ratio(mach, gamma) / ratio(seen, gamma)
        self.speed[off] *= mach / seen
        self.mach[off] = mach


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
