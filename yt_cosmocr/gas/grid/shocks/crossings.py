"""Which gas was crossed by a front between two snapshots, when, and by how strong a front.

Geometry says where a front may have passed: behind a front of the later snapshot, or along a path
from ahead of a front of the earlier one. Entropy says how much of that gas was crossed:

    share = (entropy now - entropy carried from the earlier snapshot) / the front's jump.

The entropy is carried by the same scheme as the cosmic rays, so what transport smears out of a
cell is made up exactly, and each parcel is counted once at any cadence.
"""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.gas.grid.shocks.columns import least_touched, mass_columns
from yt_cosmocr.gas.grid.shocks.jump import Crossings, Jump
from yt_cosmocr.gas.grid.shocks.surroundings import Surroundings
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT

# Smaller shares are round-off.
MIN_SHARE = 1e-4
# Two fronts whose normals make a smaller cosine are not the same front.
SAME_FRONT = 0.5
# A front that is seen only once may have been this many times stronger before.
MAX_WEAKENING = 3.0


@dataclass(frozen=True)
class Carried:
    """What the gas now in each cell was like at the earlier snapshot. Each is (cells,)."""

    entropy: np.ndarray
    squeeze: np.ndarray
    wake: np.ndarray  # see Surroundings.wake
    origin: np.ndarray  # its cell there


class Sweeping:
    """The crossings of one interval.

    ``standing`` are those by fronts of the later snapshot, and ``lost`` those by fronts that have
    since died or collided. ``squeeze`` (cells,) is the carried one, raised by those crossings.
    ``credit`` (cells,) is entropy that transport has leaked ahead of a front along with cosmic
    rays, and that must not be paid for again.
    """

    def __init__(
        self,
        before: Surroundings,
        now: Surroundings,
        carried: Carried,
        duration: float,
        share: Subdomain,
    ) -> None:
        self.before, self.now, self.origin, self.duration = before, now, carried.origin, duration
        self.part = share
        # At the temperature floor, expanding gas gains entropy that no front gave it.
        self.entropy = np.maximum(carried.entropy, now.floor_entropy, dtype=float)
        self.squeeze = carried.squeeze.astype(float)
        self.wake = np.minimum(carried.wake, 1.0)
        reach = before.lead + 2 * before.cell_size + 1.3 * before.speed * duration
        threat = before.nearest(before.lag + 3 * before.cell_size, reach)
        # For each cell: the earlier front that lay in wait for its gas, and the later front that
        # it lies behind.
        self.earlier = np.where(share.mine & (carried.origin >= 0), threat[carried.origin], -1)
        reach = now.lag + now.cell_size + np.maximum(now.speed, 1.5 * now.speed_behind) * duration
        self.later = np.where(share.mine, now.nearest(reach, -0.6 * now.cell_size), -1)
        self.matched = self._same_front(self.later)
        self.lost = self._lost(
            ~self.matched & ~self._same_front(np.where(now.passed < 1, now.close, -1))
        )
        self.standing = self._standing()

        cells = np.flatnonzero((now.inside >= 0) | (now.close >= 0) & (now.passed < 1))
        most = self.wake[cells] * now.entropy_rise[now.close[cells]]
        excess = carried.entropy[cells] - now.entropy[cells]
        self.credit = np.zeros(len(now.mesh), np.float32)
        self.credit[cells] = np.where(
            excess > 1e-5 * now.entropy[cells], np.minimum(excess, most), 0
        )

    def _same_front(self, later: np.ndarray) -> np.ndarray:
        same = (self.earlier >= 0) & (later >= 0)
        normals = self.before.fronts.normal[self.earlier[same]], self.now.fronts.normal[later[same]]
        same[same] = np.einsum("ij,ij->i", *normals) > SAME_FRONT
        return same

    def _wait(self, cells: np.ndarray) -> np.ndarray:
        """Return the share of the interval that the earlier front needed to reach the gas."""
        front = self.earlier[cells]
        return self.before.distance(self.origin[cells], front) / (
            self.before.speed[front] * self.duration
        )

    def _entropy_share(self, cells: np.ndarray, target: np.ndarray, jump: Jump) -> np.ndarray:
        # Gas that was already hotter than a front leaves it cannot have been ahead of it.
        hotter = np.maximum(self.entropy[cells] / (jump.entropy_ahead + jump.entropy_rise), 1)
        return (target - self.entropy[cells]) / (jump.entropy_rise * hotter**2)

    def _places(
        self, cells: np.ndarray, share: np.ndarray, place: Surroundings, front: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, 2) ends of each cell in its column, from 0 at the front to 1 far behind,
        and the column's mass over what the front would cross in a whole interval."""
        snapshot, fronts = self.now.snapshot, place.fronts
        columns = mass_columns(
            snapshot.mesh, self.part, cells, fronts.normal[front], share * snapshot.density[cells]
        )
        total, flux = (
            columns.sum(axis=1),
            (place.snapshot.density[fronts.ahead] * fronts.speed)[front],
        )
        ends = np.cumsum(columns[:, :2], axis=1) / total[:, None]
        return ends, total * snapshot.epoch.scale / (flux * self.duration)

    def _lost(self, unmatched: np.ndarray) -> Crossings:
        now = self.now
        cells = np.flatnonzero(unmatched & (self.earlier >= 0) & (now.entropy > self.entropy))
        cells = cells[self._wait(cells) < 1]
        jump, target = Jump.of(self.before, self.earlier[cells]), now.entropy[cells]
        again = self.later[cells] >= 0
        target[again] = np.minimum(target[again], now.entropy_ahead[self.later[cells[again]]])
        share = np.minimum(self._entropy_share(cells, target, jump), 1 - self.wake[cells])
        kept = share > MIN_SHARE
        cells, share, jump, again = cells[kept], share[kept], jump.take(kept), again[kept]
        self.entropy[cells] += share * jump.entropy_rise
        ends, fullness = self._places(cells, share, self.before, self.earlier[cells])
        # The front is gone, so it was not at work up to the very end.
        ages = 1 - (1 - ends) * np.minimum(fullness, 0.75)[:, None]
        ahead = self.before.squeeze_ahead[self.earlier[cells]]
        return self._crossings(
            cells, share, self.wake[cells], ages, jump, ahead, cells, cells, ~again
        )

    def _standing(self) -> Crossings:
        now, duration = self.now, self.duration
        cells = np.flatnonzero((self.later >= 0) & (now.crossed > MIN_SHARE))
        front, matched, after = self.later[cells], self.matched[cells], now.crossed[cells]
        stride, depth = now.speed_behind[front] * duration, -now.distance(cells, front)
        jump, both = Jump.of(now, front), np.flatnonzero(matched)
        earlier = Jump.of(self.before, self.earlier[cells[both]])
        strongest = MAX_WEAKENING * jump.mach
        strongest[both] = np.maximum(jump.mach[both], earlier.mach)
        # Each snapshot's front counts by how near in time it is to the crossing.
        size = now.cell_size[front[both]]
        since = np.maximum(depth[both], 0.5 * size) / stride[both]
        until = np.maximum(self._wait(cells[both]), 0)
        near = 0.5 * size / (now.speed[front[both]] * duration)
        within = np.minimum(since, 1), np.minimum(np.maximum(until, near), 1)
        jump.blend_in(both, earlier, within[0] / (within[0] + within[1]))

        # Where a fast front's two positions agree on the time, geometry is sure of the crossing.
        sure = both[(near < 0.25) & (np.abs(since + until - 1) < 0.3 + 0.5 * size / stride[both])]
        # Gas that it found untouched, such as a cold clump, had its own entropy ahead of it.
        mixed_in = self.wake[cells] * jump.entropy_rise / jump.entropy_ahead
        pure = sure[(mixed_in[sure] < 1e-3) & (self.wake[cells[sure]] < 1e-3) & (after[sure] >= 1)]
        own = np.minimum(self.entropy[cells[pure]], (jump.entropy_ahead + jump.entropy_rise)[pure])
        jump.scale_entropy(pure, own / jump.entropy_ahead[pure])
        wanted = self._entropy_share(cells, now.entropy[cells], jump)
        close = depth <= now.lag[front] + now.cell_size[front] + 1.5 * stride
        share = np.minimum(wanted, np.where(close | matched, after, 1 - self.wake[cells]))
        # Gas that has radiated its entropy away since was crossed all the same.
        passed = np.where(matched, after - self.wake[cells], 0)
        share[sure] = np.maximum(share[sure], (passed * jump.certainty)[sure])
        # If more gas was passed than the entropy says, or if all of it gained more than the front
        # gives, the front was weaker or stronger then.
        gain = np.where(after >= 1, np.maximum(wanted, share), share)
        kept = share > MIN_SHARE
        share = np.clip(passed, share, 2 * share)
        cells, front, share, after, jump = (
            cells[kept],
            front[kept],
            share[kept],
            after[kept],
            jump.take(kept),
        )
        jump.match_entropy(gain[kept] / share, strongest[kept], now.snapshot.gamma)

        # Ages grow at first as the later front's speed says. They reach the whole interval unless
        # the front is newly formed.
        ends, fullness = self._places(cells, share, now, front)
        first = np.clip(fullness, 0.1, 2.0)[:, None]
        whole = np.where(matched[kept, None], 1.0, np.minimum(first, 1.0))
        clear = (depth[kept] - now.lag[front] - now.cell_size[front]) / (2 * stride[kept])
        ages = np.clip(ends * (first + (whole - first) * ends), np.clip(clear, 0, 1)[:, None], 1)

        # Gas ahead of a front is untouched by it, but for what transport has leaked there.
        leaked = np.where(self.wake < 0.05, self.wake, 0)
        touched = np.where(now.close >= 0, np.maximum(now.passed, leaked), self.wake)
        touched[cells] = after - share
        touched[self.lost.cell] = 1
        self.part.exchange_halo(touched, near=True)
        seed = least_touched(now.mesh, cells, now.fronts.normal[front], touched)
        bath = np.where(after < 1, now.fronts.behind[front], cells)
        return self._crossings(
            cells, share, after - share, ages, jump, now.squeeze_ahead[front], seed, bath, True
        )

    def _crossings(
        self,
        cells: np.ndarray,
        share: np.ndarray,
        already: np.ndarray,
        ages: np.ndarray,
        jump: Jump,
        squeeze_ahead: np.ndarray,
        seed: np.ndarray,
        bath: np.ndarray,
        is_last: np.ndarray | bool,
    ) -> Crossings:
        """Work out the densities that the gas went through.

        It is shocked from its own density by the ideal ratio, onto the adiabat that the front
        shows behind it. What the grid clips off a blast wave's peak, or what gravity adds across
        an accretion shock, then does not change the energy that is found for cosmic rays.
        """
        gamma, ratio = self.now.snapshot.gamma, jump.squeeze_ratio
        uncrossed = self.squeeze[cells] / (1 + already * (ratio - 1))
        self.squeeze[cells] = uncrossed * (1 + (already + share) * (ratio - 1))
        shift = np.log(self.now.squeeze[cells] / self.squeeze[cells]) * is_last
        # Compression is spread over the interval. Expansion mostly follows the front, and only
        # as much as the gas still ahead of it shows came before.
        before = np.where(shift > 0, shift, np.clip(np.log(squeeze_ahead / uncrossed), shift, 0))
        lead_in = (1 - ages.mean(axis=1)) * np.where(already + share < 1 - 1e-6, shift, before)
        ideal = jumps.adiabatic_momentum_ratio(jump.mach, gamma)
        behind = uncrossed * np.exp(lead_in) * ideal
        jump.heat(slice(None), (behind / jump.squeeze) ** (3 * gamma - 3))
        return Crossings(
            cell=cells,
            share=share,
            first=1 - ages[:, 1],
            last=1 - ages[:, 0],
            lead_in=lead_in,
            lead_out=shift - lead_in + np.log(ratio / ideal),
            seed=seed,
            bath=bath,
            mach=jump.mach,
            speed=jump.speed,
            obliquity=jump.obliquity,
            density=DENSITY_UNIT * behind**3,
            temperature=jump.temperature,
            magnetic_energy=jump.magnetic_energy,
        )
