"""Which gas was crossed by a front between two snapshots, when, and by how strong a front.

Geometry says where a front may have passed: behind a front of the later snapshot, or along a path
from ahead of a front of the earlier one. Entropy says how much of that gas was crossed:

    share = (entropy now - entropy carried from the earlier snapshot) / the front's jump.

The entropy is carried by the same scheme as the cosmic rays, so what transport smears out of a
cell is made up exactly, and each parcel is counted once at any cadence.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from yt_cosmocr.physics import jumps
from yt_cosmocr.shocks.columns import first_ahead, mass_columns
from yt_cosmocr.shocks.surroundings import Surroundings

# Smaller shares are round-off.
MIN_SHARE = 1e-4
# Two fronts whose normals make a smaller cosine are not the same front.
SAME_FRONT = 0.5


@dataclass(frozen=True)
class Carried:
    """What the gas now in each cell was like at the earlier snapshot. Each is (cells,)."""

    entropy: np.ndarray
    squeeze: np.ndarray
    wake: np.ndarray  # see Surroundings.wake
    origin: np.ndarray  # its cell there


@dataclass(frozen=True)
class Jump:
    """Fronts as the gas met them. Each is (n,), in proper cgs units."""

    mach: np.ndarray
    speed: np.ndarray
    entropy_ahead: np.ndarray
    entropy_rise: np.ndarray
    squeeze_ahead: np.ndarray
    squeeze_ratio: np.ndarray
    temperature: np.ndarray  # behind, like the next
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
            (place.entropy_behind - place.entropy_ahead)[front],
            place.squeeze_ahead[front],
            (place.squeeze_behind / place.squeeze_ahead)[front],
            snapshot.temperature[fronts.behind[front]].astype(float),
            snapshot.magnetic_energy[fronts.behind[front]].astype(float),
            obliquity,
        )

    def take(self, which: np.ndarray | slice) -> "Jump":
        return Jump(*(getattr(self, field.name)[which] for field in fields(self)))

    def blend_in(self, which: np.ndarray, earlier: "Jump", weight: np.ndarray) -> None:
        """Move the entries ``which`` towards ``earlier`` by ``weight``, in place."""
        for field in fields(self):
            own, other = getattr(self, field.name), getattr(earlier, field.name)
            if field.name in ("magnetic_energy", "obliquity"):
                own[which] += weight * (other - own[which])
            else:
                own[which] *= (other / own[which]) ** weight


@dataclass(frozen=True)
class Crossings:
    """At most one crossing for each of n cells. Times are shares of the interval."""

    cell: np.ndarray
    share: np.ndarray  # of the cell's gas
    first: np.ndarray  # when the crossing began
    last: np.ndarray  # and ended
    squeeze: np.ndarray  # the factor by which it raised the cell's mean squeeze
    lead_in: np.ndarray  # ln of the rise in squeeze before the crossing; NaN if unknown
    seed: np.ndarray  # a cell near by whose gas this front had not yet reached
    bath: np.ndarray  # the cell whose state the crossed gas is in now
    jump: Jump

    def take(self, which: np.ndarray | slice) -> "Crossings":
        arrays = (getattr(self, field.name)[which] for field in fields(self)[:-1])
        return Crossings(*arrays, self.jump.take(which))  # type: ignore[call-arg]


def join(one: Crossings, other: Crossings) -> Crossings:
    def arrays(a: Any, b: Any) -> list[np.ndarray]:
        names = [field.name for field in fields(a) if field.name != "jump"]
        return [np.concatenate([getattr(a, name), getattr(b, name)]) for name in names]

    return Crossings(*arrays(one, other), Jump(*arrays(one.jump, other.jump)))  # type: ignore[call-arg]


def _cosine(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", one, other)


def _squeeze_factor(after: np.ndarray, share: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    return (1 + after * (ratio - 1)) / (1 + (after - share) * (ratio - 1))


class Sweeping:
    """The crossings of one interval.

    ``standing`` are those by fronts of the later snapshot, and ``lost`` those by fronts that have
    since died or collided. ``credit`` (cells,) is entropy that transport has leaked ahead of a
    front along with cosmic rays, and that must not be paid for again.
    """

    def __init__(
        self, before: Surroundings, now: Surroundings, carried: Carried, duration: float
    ) -> None:
        self.before, self.now, self.carried, self.duration = before, now, carried, duration
        self.entropy = carried.entropy.astype(float)
        self.wake = np.minimum(carried.wake, 1.0)
        margin = before.lead + 2 * before.cell_size
        threat = before.nearest(
            before.lag + 3 * before.cell_size, margin + 1.3 * before.speed * duration
        )
        threat = np.where(before.inside >= 0, before.inside, threat)
        # For each cell: the earlier front that lay in wait for its gas, and the later front that
        # it lies behind, or ahead of.
        self.earlier = np.where(carried.origin >= 0, threat[carried.origin], -1)
        reach = now.lag + now.cell_size + np.maximum(now.speed, 1.5 * now.speed_behind) * duration
        self.later = np.where(now.inside >= 0, now.inside, now.nearest(reach, 0.0))
        self.matched = self._same_front(self.later)
        self.lost = self._lost(~self.matched & ~self._same_front(now.just_ahead))
        self.standing = self._standing()

        front = np.where(now.inside >= 0, now.inside, now.just_ahead)
        cells = np.flatnonzero(front >= 0)
        most = self.wake[cells] * (now.entropy_behind - now.entropy_ahead)[front[cells]]
        excess = carried.entropy[cells] - now.entropy[cells]
        self.credit = np.zeros(len(now.mesh), np.float32)
        self.credit[cells] = np.where(
            excess > 1e-5 * now.entropy[cells], np.minimum(excess, most), 0
        )

    def _same_front(self, later: np.ndarray) -> np.ndarray:
        same = (self.earlier >= 0) & (later >= 0)
        normals = self.before.fronts.normal[self.earlier[same]], self.now.fronts.normal[later[same]]
        same[same] = _cosine(*normals) > SAME_FRONT
        return same

    def _wait(self, cells: np.ndarray) -> np.ndarray:
        """Return the share of the interval that the earlier front needed to reach the gas."""
        front = self.earlier[cells]
        distance = self.before.distance(self.carried.origin[cells], front)
        return distance / (self.before.speed[front] * self.duration)

    def _entropy_share(self, cells: np.ndarray, target: np.ndarray, jump: Jump) -> np.ndarray:
        # Gas that was already hotter than a front leaves it cannot have been ahead of it.
        hotter = np.maximum(self.entropy[cells] / (jump.entropy_ahead + jump.entropy_rise), 1)
        return (target - self.entropy[cells]) / (jump.entropy_rise * hotter**2)

    def _places(
        self, cells: np.ndarray, share: np.ndarray, normal: np.ndarray, jump: Jump
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, 2) ends of each cell in its column, from 0 at the front to 1 far behind,
        and the column's mass over what the front would cross in a whole interval."""
        snapshot = self.now.snapshot
        columns = mass_columns(snapshot.mesh, cells, normal, share * snapshot.density[cells])
        total, flux = columns.sum(axis=1), 1e-26 * jump.squeeze_ahead**3 * jump.speed
        ends = np.cumsum(columns[:, :2], axis=1) / total[:, None]
        return ends, total * snapshot.epoch.scale / (flux * self.duration)

    def _lost(self, unmatched: np.ndarray) -> Crossings:
        cells = np.flatnonzero(unmatched & (self.earlier >= 0) & (self.now.entropy > self.entropy))
        cells = cells[self._wait(cells) < 1]
        jump, target = Jump.of(self.before, self.earlier[cells]), self.now.entropy[cells]
        again = self.later[cells] >= 0
        ahead = self.now.entropy_ahead[self.later[cells[again]]]
        target[again] = np.minimum(target[again], ahead)
        share = np.minimum(self._entropy_share(cells, target, jump), 1 - self.wake[cells])
        kept = share > MIN_SHARE
        cells, share, jump = cells[kept], share[kept], jump.take(kept)
        self.entropy[cells] += share * jump.entropy_rise
        normal = self.before.fronts.normal[self.earlier[cells]]
        ends, fullness = self._places(cells, share, normal, jump)
        # The front is gone, so it was not at work up to the very end.
        times = (1 - ends) * np.minimum(fullness, 0.75)[:, None]
        factor = _squeeze_factor(self.wake[cells] + share, share, jump.squeeze_ratio)
        unknown = np.full(len(cells), np.nan)
        return Crossings(
            cells, share, times[:, 1], times[:, 0], factor, unknown, cells, cells, jump
        )

    def _standing(self) -> Crossings:
        now, duration = self.now, self.duration
        cells = np.flatnonzero((self.later >= 0) & (now.crossed > MIN_SHARE))
        front, matched, after = self.later[cells], self.matched[cells], now.crossed[cells]
        stride = now.speed_behind[front] * duration
        depth = -now.distance(cells, front)
        jump, both = Jump.of(now, front), np.flatnonzero(matched)
        earlier = Jump.of(self.before, self.earlier[cells[both]])
        strongest = np.where(matched, 0.0, 3 * jump.mach)
        strongest[both] = np.maximum(jump.mach[both], earlier.mach)
        # Each snapshot's front counts by how near in time it is to the crossing.
        size = now.cell_size[front[both]]
        since = np.maximum(depth[both], 0.5 * size) / stride[both]
        until = np.maximum(self._wait(cells[both]), 0)
        near = 0.5 * size / (now.speed[front[both]] * duration)
        within = np.minimum(since, 1), np.minimum(np.maximum(until, near), 1)
        jump.blend_in(both, earlier, within[0] / (within[0] + within[1]))

        wanted = self._entropy_share(cells, now.entropy[cells], jump)
        close = depth <= now.lag[front] + now.cell_size[front] + 1.5 * stride
        share = np.minimum(wanted, np.where(close | matched, after, 1 - self.wake[cells]))
        # Where a fast front's two positions agree on the time, geometry alone is sure of the
        # crossing, also if the gas has since cooled.
        sure = both[(near < 0.25) & (np.abs(since + until - 1) < 0.3 + 0.5 * size / stride[both])]
        share[sure] = np.maximum(share[sure], (after - self.wake[cells])[sure])
        kept = share > MIN_SHARE
        jump = self._stronger(jump, np.where(now.inside[cells] < 0, wanted, 0), strongest).take(
            kept
        )
        cells, front, share, after = cells[kept], front[kept], share[kept], after[kept]

        normal = now.fronts.normal[front]
        ends, fullness = self._places(cells, share, normal, Jump.of(now, front))
        # Ages grow at first as the later front's speed says. They reach the whole interval unless
        # the front is newly formed.
        first = np.clip(fullness, 0.1, 2.0)[:, None]
        whole = np.where(matched[kept, None], 1.0, np.minimum(first, 1.0))
        ages = ends * (first + (whole - first) * ends)
        clear = (depth[kept] - now.lag[front] - now.cell_size[front]) / (2 * stride[kept])
        ages = np.clip(ages, np.clip(clear, 0, 1)[:, None], 1)

        time = 1 - ages.mean(axis=1)
        own_ahead = self.carried.squeeze[cells] / (1 + (after - share) * (jump.squeeze_ratio - 1))
        lead_in = time * np.log(now.squeeze_ahead[front] / own_ahead)
        factor = _squeeze_factor(after, share, jump.squeeze_ratio)
        bath = np.where(after < 1, now.fronts.behind[front], cells)
        seed = self._seeds(cells, normal, after - share)
        return Crossings(
            cells, share, 1 - ages[:, 1], 1 - ages[:, 0], factor, lead_in, seed, bath, jump
        )

    def _stronger(self, jump: Jump, wanted: np.ndarray, strongest: np.ndarray) -> Jump:
        """Where gas gained more entropy than the front gives, the front was stronger then."""
        gamma, more = self.now.snapshot.gamma, np.flatnonzero(wanted > 1)
        known = jump.mach[more]
        rise = 1 + wanted[more] * (jumps.entropy_ratio(known, gamma) - 1)
        mach, speed, temperature = jump.mach.copy(), jump.speed.copy(), jump.temperature.copy()
        mach[more] = np.clip(
            jumps.mach_from_entropy(rise, gamma), known, np.maximum(strongest[more], known)
        )
        speed[more] *= mach[more] / known
        temperature[more] *= jumps.temperature_ratio(mach[more], gamma) / jumps.temperature_ratio(
            known, gamma
        )
        return replace(jump, mach=mach, speed=speed, temperature=temperature)

    def _seeds(self, cells: np.ndarray, normal: np.ndarray, already: np.ndarray) -> np.ndarray:
        """Return for each cell the nearest ahead of it whose gas had not yet been crossed."""
        untouched = self.wake < 0.01
        untouched[cells] = already < 0.01
        untouched[self.lost.cell] = False
        return first_ahead(self.now.mesh, cells, normal, untouched)
