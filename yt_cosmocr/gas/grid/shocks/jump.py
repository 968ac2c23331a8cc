"""Fronts as the gas met them, and the parcels of gas that they crossed."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from yt_cosmocr.gas.grid.shocks.surroundings import Surroundings
from yt_cosmocr.physics import jumps


@dataclass(frozen=True)
class Table:
    """Arrays of one length, as the fields of a dataclass."""

    def _columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, which: np.ndarray | slice) -> Self:
        return type(self)(*(column[which] for column in self._columns()))

    def join(self, other: Self) -> Self:
        pairs = zip(self._columns(), other._columns(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))


@dataclass(frozen=True)
class Jump(Table):
    """Each is (n,), in proper cgs units. Methods change the arrays in place."""

    mach: np.ndarray
    speed: np.ndarray
    entropy_ahead: np.ndarray
    entropy_rise: np.ndarray
    certainty: np.ndarray  # the share of that rise that the pressure jump vouches for
    squeeze_ratio: np.ndarray  # the front's own; see Surroundings
    squeeze: np.ndarray  # behind, like the next two
    temperature: np.ndarray
    magnetic_energy: np.ndarray
    obliquity: np.ndarray

    @classmethod
    def of(cls, place: Surroundings, front: np.ndarray) -> "Jump":
        snapshot, fronts = place.snapshot, place.fronts
        obliquity = np.zeros(len(front))
        if "magnetic_0" in snapshot.extras:
            parts = [snapshot.extras[f"magnetic_{k}"][fronts.ahead[front]] for k in range(3)]
            field, normal = np.stack(parts, axis=1), fronts.normal[front]
            across = np.linalg.norm(np.cross(field, normal), axis=1)
            obliquity = np.arctan2(across, np.abs((field * normal).sum(axis=1)))
        return cls(
            fronts.mach[front],
            fronts.speed[front],
            place.entropy_ahead[front],
            place.entropy_rise[front],
            place.certainty[front],
            place.squeeze_ratio[front],
            place.squeeze_behind[front],
            snapshot.temperature[fronts.behind[front]].astype(float),
            snapshot.magnetic_energy[fronts.behind[front]].astype(float),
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

    def heat(self, which: np.ndarray | slice, factor: np.ndarray) -> None:
        """Make the gas on both sides hotter by ``factor``, at the same Mach number."""
        self.temperature[which] *= factor
        self.speed[which] *= np.sqrt(factor)

    def scale_entropy(self, which: np.ndarray, factor: np.ndarray) -> None:
        """Do so at the same density."""
        self.heat(which, factor)
        self.entropy_ahead[which] *= factor
        self.entropy_rise[which] *= factor

    def match_entropy(self, gained: np.ndarray, strongest: np.ndarray, gamma: float) -> None:
        """Where gas has ``gained`` other than once what the front gives, set the Mach number that
        gives that, but no more than ``strongest``."""
        off = np.flatnonzero(gained != 1)
        seen = self.mach[off]
        rise = 1 + gained[off] * (jumps.entropy_ratio(seen, gamma) - 1)
        mach = np.minimum(jumps.mach_from_entropy(rise, gamma), strongest[off])
        for values, ratio in (
            (self.temperature, jumps.temperature_ratio),
            (self.squeeze, jumps.adiabatic_momentum_ratio),
        ):
            values[off] *= ratio(mach, gamma) / ratio(seen, gamma)
        self.speed[off] *= mach / seen
        self.mach[off] = mach


@dataclass(frozen=True)
class Crossings(Table):
    """At most one crossing for each of n cells, in proper cgs units."""

    cell: np.ndarray
    share: np.ndarray  # of the cell's gas
    first: np.ndarray  # when the crossing began, as a share of the interval
    last: np.ndarray  # and when it ended
    lead_in: np.ndarray  # adiabatic change of ln p before the crossing
    lead_out: np.ndarray  # and after it
    seed: np.ndarray  # a cell near by whose gas this front had not yet reached
    bath: np.ndarray  # the cell whose temperature and field the crossed gas has now
    mach: np.ndarray
    speed: np.ndarray
    obliquity: np.ndarray
    density: np.ndarray  # just behind the front, like the next two
    temperature: np.ndarray
    magnetic_energy: np.ndarray
