"""Which gas was crossed by a shock between two snapshots, when, and by how strong a shock.

Geometry says where a shock may have passed: downstream of a shock of the later snapshot, or along a
path from upstream of one of the earlier. Entropy says how much of that gas was crossed:

    fraction = (entropy now - entropy carried from the earlier snapshot) / the shock's jump.

The entropy is carried by the same scheme as the cosmic rays, so what transport smears out of a
cell is made up exactly, and each parcel is counted once at any cadence.
"""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.gas.grid.shocks import thresholds as limit
from yt_cosmocr.gas.grid.shocks.columns import least_touched, mass_columns
from yt_cosmocr.gas.grid.shocks.jump import Crossings, Jump
from yt_cosmocr.gas.grid.shocks.zones import ShockZones
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT


@dataclass(frozen=True)
class Carried:
    """What the gas now in each cell was like at the earlier snapshot. Each is (cells,)."""

    entropy: np.ndarray
    cbrt_density: np.ndarray
    shocked_fraction: np.ndarray  # see ShockZones.shocked_fraction
    origin: np.ndarray  # its cell there


class CrossingSearch:
    """The crossings of one interval.

    ``surviving`` are those by shocks of the later snapshot, and ``vanished`` those by shocks that
    have since died or collided. ``cbrt_density`` (cells,) is the carried one, raised by those
    crossings. ``entropy_offset`` (cells,) is entropy that transport has leaked upstream of a shock
    along with cosmic rays, and that must not be counted as a crossing again.
    """

    def __init__(
        self,
        before: ShockZones,
        now: ShockZones,
        carried: Carried,
        duration: float,
        subdomain: Subdomain,
    ) -> None:
        self.before, self.now, self.origin, self.duration = before, now, carried.origin, duration
        self.subdomain = subdomain
        # At the temperature floor, expanding gas gains entropy that no shock gave it.
        self.entropy = np.maximum(carried.entropy, now.floor_entropy, dtype=float)
        self.cbrt_density = carried.cbrt_density.astype(float)
        self.shocked_fraction = np.minimum(carried.shocked_fraction, 1.0)
        reach = (
            before.upstream_width
            + limit.UPSTREAM_MARGIN * before.cell_size
            + limit.SPEED_UP * before.speed * duration
        )
        approaching = before.nearest(
            before.downstream_width + limit.DOWNSTREAM_MARGIN * before.cell_size, reach
        )
        # For each cell: the earlier shock that lay in wait for its gas, and the later shock that
        # it lies behind.
        self.earlier = np.where(
            subdomain.mine & (carried.origin >= 0), approaching[carried.origin], -1
        )
        reach = (
            now.downstream_width
            + now.cell_size
            + np.maximum(now.speed, limit.SLOW_DOWN * now.downstream_speed) * duration
        )
        self.later = np.where(
            subdomain.mine, now.nearest(reach, -limit.DOWNSTREAM_START * now.cell_size), -1
        )
        self.matched = self._same_shock(self.later)
        self.vanished = self._by_vanished(
            ~self.matched & ~self._same_shock(np.where(now.shocked_fraction < 1, now.close, -1))
        )
        self.surviving = self._by_surviving()

        cells = np.flatnonzero((now.inside >= 0) | (now.close >= 0) & (now.shocked_fraction < 1))
        most = self.shocked_fraction[cells] * now.entropy_jump[now.close[cells]]
        excess = carried.entropy[cells] - now.entropy[cells]
        self.entropy_offset = np.zeros(len(now.mesh), np.float32)
        self.entropy_offset[cells] = np.where(
            excess > limit.MIN_OFFSET * now.entropy[cells], np.minimum(excess, most), 0
        )

    def _same_shock(self, later: np.ndarray) -> np.ndarray:
        same = (self.earlier >= 0) & (later >= 0)
        normals = self.before.shocks.normal[self.earlier[same]], self.now.shocks.normal[later[same]]
        same[same] = np.einsum("ij,ij->i", *normals) > limit.SAME_SHOCK
        return same

    def _wait(self, cells: np.ndarray) -> np.ndarray:
        """Return the fraction of the interval that the earlier shock needed to reach the gas."""
        shock = self.earlier[cells]
        return self.before.distance(self.origin[cells], shock) / (
            self.before.speed[shock] * self.duration
        )

    def _fraction_by_entropy(self, cells: np.ndarray, target: np.ndarray, jump: Jump) -> np.ndarray:
        # Gas that was already hotter than a shock leaves it cannot have been upstream of it.
        hotter = np.maximum(self.entropy[cells] / (jump.upstream_entropy + jump.entropy_jump), 1)
        return (target - self.entropy[cells]) / (jump.entropy_jump * hotter**2)

    def _places(
        self, cells: np.ndarray, fraction: np.ndarray, zones: ShockZones, shock: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, 2) ends of each cell in its column, from 0 at the shock to 1 far behind,
        and the column's mass over what the shock would cross in a whole interval."""
        snapshot, shocks = self.now.snapshot, zones.shocks
        columns = mass_columns(
            snapshot.mesh,
            self.subdomain,
            cells,
            shocks.normal[shock],
            fraction * snapshot.density[cells],
        )
        total, flux = (
            columns.sum(axis=1),
            (zones.snapshot.density[shocks.upstream] * shocks.speed)[shock],
        )
        ends = np.cumsum(columns[:, :2], axis=1) / total[:, None]
        return ends, total * snapshot.epoch.scale / (flux * self.duration)

    def _by_vanished(self, unmatched: np.ndarray) -> Crossings:
        now = self.now
        cells = np.flatnonzero(unmatched & (self.earlier >= 0) & (now.entropy > self.entropy))
        cells = cells[self._wait(cells) < 1]
        jump, target = Jump.of(self.before, self.earlier[cells]), now.entropy[cells]
        again = self.later[cells] >= 0
        target[again] = np.minimum(target[again], now.upstream_entropy[self.later[cells[again]]])
        fraction = np.minimum(
            self._fraction_by_entropy(cells, target, jump), 1 - self.shocked_fraction[cells]
        )
        kept = fraction > limit.MIN_FRACTION
        cells, fraction, jump, again = cells[kept], fraction[kept], jump.take(kept), again[kept]
        self.entropy[cells] += fraction * jump.entropy_jump
        ends, fullness = self._places(cells, fraction, self.before, self.earlier[cells])
        # The shock is gone, so it was not at work up to the very end.
        ages = 1 - (1 - ends) * np.minimum(fullness, limit.LONGEST_LIFE)[:, None]
        ahead = self.before.upstream_cbrt_density[self.earlier[cells]]
        return self._crossings(
            cells, fraction, self.shocked_fraction[cells], ages, jump, ahead, cells, cells, ~again
        )

    def _by_surviving(self) -> Crossings:
        now, duration = self.now, self.duration
        cells = np.flatnonzero((self.later >= 0) & (now.crossed_fraction > limit.MIN_FRACTION))
        shock, matched, after = self.later[cells], self.matched[cells], now.crossed_fraction[cells]
        stride, depth = now.downstream_speed[shock] * duration, -now.distance(cells, shock)
        jump, both = Jump.of(now, shock), np.flatnonzero(matched)
        earlier = Jump.of(self.before, self.earlier[cells[both]])
        strongest = limit.MAX_WEAKENING * jump.mach
        strongest[both] = np.maximum(jump.mach[both], earlier.mach)
        # Each snapshot's shock counts by how near in time it is to the crossing.
        size = now.cell_size[shock[both]]
        since = np.maximum(depth[both], 0.5 * size) / stride[both]
        until = np.maximum(self._wait(cells[both]), 0)
        near = 0.5 * size / (now.speed[shock[both]] * duration)
        within = np.minimum(since, 1), np.minimum(np.maximum(until, near), 1)
        jump.blend_in(both, earlier, within[0] / (within[0] + within[1]))

        # Where a fast shock's two positions agree on the time, geometry is sure of the crossing.
        sure = both[
            (near < limit.FAST)
            & (np.abs(since + until - 1) < limit.TIME_MISMATCH + 0.5 * size / stride[both])
        ]
        # Gas that it found untouched, such as a cold clump, had its own entropy upstream of it.
        mixed_in = self.shocked_fraction[cells] * jump.entropy_jump / jump.upstream_entropy
        pure = sure[
            (mixed_in[sure] < limit.UNTOUCHED)
            & (self.shocked_fraction[cells[sure]] < limit.UNTOUCHED)
            & (after[sure] >= 1)
        ]
        own = np.minimum(
            self.entropy[cells[pure]], (jump.upstream_entropy + jump.entropy_jump)[pure]
        )
        jump.scale_entropy(pure, own / jump.upstream_entropy[pure])
        wanted = self._fraction_by_entropy(cells, now.entropy[cells], jump)
        close = (
            depth <= now.downstream_width[shock] + now.cell_size[shock] + limit.SLOW_DOWN * stride
        )
        fraction = np.minimum(
            wanted, np.where(close | matched, after, 1 - self.shocked_fraction[cells])
        )
        # Gas that has radiated its entropy away since was crossed all the same.
        passed = np.where(matched, after - self.shocked_fraction[cells], 0)
        fraction[sure] = np.maximum(fraction[sure], (passed * jump.certainty)[sure])
        # If more gas was passed than the entropy says, or if all of it gained more than the shock
        # gives, the shock was weaker or stronger then.
        gain = np.where(after >= 1, np.maximum(wanted, fraction), fraction)
        kept = fraction > limit.MIN_FRACTION
        fraction = np.clip(passed, fraction, limit.MAX_DILUTION * fraction)
        cells, shock, fraction, after, jump = (
            cells[kept],
            shock[kept],
            fraction[kept],
            after[kept],
            jump.take(kept),
        )
        jump.match_entropy(gain[kept] / fraction, strongest[kept], now.snapshot.gamma)

        # Ages grow at first as the later shock's speed says. They reach the whole interval unless
        # the shock is newly formed.
        ends, fullness = self._places(cells, fraction, now, shock)
        first = np.clip(fullness, *limit.AGE_RATES)[:, None]
        whole = np.where(matched[kept, None], 1.0, np.minimum(first, 1.0))
        clear = (depth[kept] - now.downstream_width[shock] - now.cell_size[shock]) / (
            limit.FASTEST * stride[kept]
        )
        ages = np.clip(ends * (first + (whole - first) * ends), np.clip(clear, 0, 1)[:, None], 1)

        # Gas upstream of a shock is untouched by it, but for what transport has leaked there.
        leaked = np.where(self.shocked_fraction < limit.MAX_LEAK, self.shocked_fraction, 0)
        touched = np.where(
            now.close >= 0, np.maximum(now.shocked_fraction, leaked), self.shocked_fraction
        )
        touched[cells] = after - fraction
        touched[self.vanished.cell] = 1
        self.subdomain.exchange_halo(touched, near=True)
        upstream_cell = least_touched(now.mesh, cells, now.shocks.normal[shock], touched)
        downstream_cell = np.where(after < 1, now.shocks.downstream[shock], cells)
        return self._crossings(
            cells,
            fraction,
            after - fraction,
            ages,
            jump,
            now.upstream_cbrt_density[shock],
            upstream_cell,
            downstream_cell,
            True,
        )

    def _crossings(
        self,
        cells: np.ndarray,
        fraction: np.ndarray,
        already: np.ndarray,
        ages: np.ndarray,
        jump: Jump,
        upstream_cbrt_density: np.ndarray,
        upstream_cell: np.ndarray,
        downstream_cell: np.ndarray,
        is_last: np.ndarray | bool,
    ) -> Crossings:
        """Work out the densities that the gas went through.

        It is shocked from its own density by the ideal ratio, onto the adiabat that the shock
        shows behind it. What the grid clips off a blast wave's peak, or what gravity adds across
        an accretion shock, then does not change the energy that is found for cosmic rays.
        """
        gamma, ratio = self.now.snapshot.gamma, jump.cbrt_compression
        uncrossed = self.cbrt_density[cells] / (1 + already * (ratio - 1))
        self.cbrt_density[cells] = uncrossed * (1 + (already + fraction) * (ratio - 1))
        shift = np.log(self.now.cbrt_density[cells] / self.cbrt_density[cells]) * is_last
        # Compression is spread over the interval. Expansion mostly follows the shock, and only
        # as much as the gas still upstream of it shows came before.
        before = np.where(
            shift > 0, shift, np.clip(np.log(upstream_cbrt_density / uncrossed), shift, 0)
        )
        delta_ln_p_before = (1 - ages.mean(axis=1)) * np.where(
            already + fraction < limit.WHOLE, shift, before
        )
        ideal = jumps.adiabatic_momentum_ratio(jump.mach, gamma)
        behind = uncrossed * np.exp(delta_ln_p_before) * ideal
        jump.scale_temperature(slice(None), (behind / jump.cbrt_density) ** (3 * gamma - 3))
        return Crossings(
            cell=cells,
            mass_fraction=fraction,
            first=1 - ages[:, 1],
            last=1 - ages[:, 0],
            delta_ln_p_before=delta_ln_p_before,
            delta_ln_p_after=shift - delta_ln_p_before + np.log(ratio / ideal),
            upstream_cell=upstream_cell,
            downstream_cell=downstream_cell,
            mach=jump.mach,
            speed=jump.speed,
            obliquity=jump.obliquity,
            density=DENSITY_UNIT * behind**3,
            temperature=jump.temperature,
            magnetic_energy=jump.magnetic_energy,
        )
