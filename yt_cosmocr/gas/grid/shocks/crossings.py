"""Which gas a shock crossed between two snapshots, when, and at what Mach number.

The earlier snapshot's gas is marked as downstream (X0) or upstream (U0) of its shocks. The marks go
with the gas by the same scheme as the cosmic rays. What transport smears is thereby
made up, and each parcel is crossed once at any cadence. With X1 the downstream fraction in the
later snapshot, a shock that is resolved and found in both (matching.py) has crossed the fraction

    U0 - (1 - X1)  <=  f  <=  X1 - X0

of a cell. The two are equal wherever all the gas was marked. Of any other shock only 0 <= f <= X1
is known. Between those bounds the entropy K = P / rho^gamma decides:

    f = (K now - K carried) / (K2 - K1)

columns.py says when, and ``_tracked_jumps`` how strongly. docs/shocks.md has the reasons.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from yt_cosmocr.gas.grid.shocks import matching
from yt_cosmocr.gas.grid.shocks.columns import crossing_ages, least_shocked, swept_columns
from yt_cosmocr.gas.grid.shocks.jump import Crossings, Jump
from yt_cosmocr.gas.grid.shocks.table import Table
from yt_cosmocr.gas.grid.shocks.zones import ShockZones
from yt_cosmocr.parallel.subdomain import Subdomain
from yt_cosmocr.physics import jumps
from yt_cosmocr.snapshots.snapshot import DENSITY_UNIT

# Smaller mass fractions are round-off of the single-precision tracers.
MIN_FRACTION = 1e-4
# A shock above this Mach number doubles the entropy, which errors of transport do not.
STRONG = 3.0


class Carried(NamedTuple):
    """What the gas in each cell was like at the earlier snapshot. Each is (cells,)."""

    entropy: np.ndarray
    cbrt_density: np.ndarray  # see ShockZones
    downstream: np.ndarray  # X0
    upstream: np.ndarray  # U0


def mark_gas(
    zones: ShockZones, entropy_offset: np.ndarray, duration: float
) -> tuple[np.ndarray, Carried]:
    """Return each cell's shock in the earlier snapshot, and the marks that are to be carried."""
    shock, downstream = matching.ahead_of(zones, duration)
    leaked = np.flatnonzero((entropy_offset > 0) & (shock >= 0))
    downstream[leaked] += entropy_offset[leaked] / zones.entropy_jump[shock[leaked]]
    downstream = np.minimum(downstream, 1)
    upstream = (1 - downstream) * (shock >= 0)
    return shock, Carried(zones.entropy + entropy_offset, zones.cbrt_density, downstream, upstream)


@dataclass(frozen=True)
class _Parcels(Table):
    """Gas that was crossed, in n cells."""

    cell: np.ndarray
    fraction: np.ndarray  # f
    already: np.ndarray  # the fraction that the same shock had crossed before the interval
    tracked: np.ndarray  # whether the shock is the same, and resolved, in both snapshots
    resolved: np.ndarray  # whether it is resolved in the one that its jump is taken from


class CrossingSearch:
    """The crossings of one interval, in this process's cells."""

    vanished: Crossings  # by shocks of the earlier snapshot that have since died or collided
    surviving: Crossings  # by shocks of the later snapshot
    cbrt_density: np.ndarray  # (cells,) the carried one, raised by those crossings
    # (cells,) The entropy of shocked gas that transport has leaked upstream. Its cosmic rays have
    # leaked with it, so it must not count as unshocked in the next interval.
    entropy_offset: np.ndarray

    def __init__(
        self,
        zones: tuple[ShockZones, ShockZones],
        earlier_shock: np.ndarray,
        carried: Carried,
        origin: np.ndarray,
        duration: float,
        subdomain: Subdomain,
    ) -> None:
        """``earlier_shock`` and ``carried`` are those of ``mark_gas``, the second after transport.

        ``origin`` is the cell of the earlier snapshot that each cell's gas came from.
        """
        self.before, self.now = zones
        self.carried, self.origin = carried, origin
        self.duration, self.subdomain = duration, subdomain
        self.gamma = self.now.snapshot.gamma
        # At the temperature floor, expanding gas gains entropy that no shock gave it.
        self.entropy = np.maximum(carried.entropy, self.now.floor_entropy, dtype=float)
        self.cbrt_density = carried.cbrt_density.astype(float)

        later, self.downstream = matching.behind(self.now, duration)
        self.later = np.where(subdomain.mine, later, -1)
        self.earlier = np.where(subdomain.mine & (origin >= 0), earlier_shock[origin], -1)
        self.same = matching.same_shock(zones, (self.earlier, self.later), origin, duration)
        self.tracked = self.same.copy()
        for one, shock in zip(zones, (self.earlier, self.later), strict=True):
            self.tracked[self.same] &= one.shocks.resolved[shock[self.same]]

        self.entropy_offset = self._leak()
        self.vanished = self._by_vanished()
        self.surviving = self._by_surviving()

    def _leak(self) -> np.ndarray:
        now, carried = self.now, self.carried
        cells = np.flatnonzero((self.later >= 0) & ((now.inside >= 0) | (self.downstream < 1)))
        jump, marked = now.entropy_jump[self.later[cells]], carried.downstream[cells]
        by_entropy = np.minimum((carried.entropy[cells] - now.entropy[cells]) / jump, marked)
        leaked = np.where(self.tracked[cells], marked - self.downstream[cells], by_entropy)
        offset = np.zeros(len(now.mesh), np.float32)
        offset[cells] = np.where(leaked > MIN_FRACTION, leaked * jump, 0)
        return offset

    def _by_entropy(self, cells: np.ndarray, entropy: np.ndarray, jump: Jump) -> np.ndarray:
        """Return the gain up to ``entropy`` in units of the shock's jump."""
        # Gas that was already hotter than a shock leaves it cannot have been upstream of it.
        hotter = np.maximum(self.entropy[cells] / (jump.upstream_entropy + jump.entropy_jump), 1)
        # In stratified gas, being carried a cell or two amiss changes the entropy as well.
        gained = entropy - self.entropy[cells] * np.exp(jump.stratification)
        return gained / (jump.entropy_jump * hotter**2)

    def _by_vanished(self) -> Crossings:
        before, now = self.before, self.now
        unshocked = self.carried.upstream
        cells = np.flatnonzero(~self.same & (self.earlier >= 0) & (unshocked > MIN_FRACTION))
        wait = matching.time_until(before, self.origin[cells], self.earlier[cells])
        cells = cells[wait < self.duration]
        jump = Jump.of(before, self.earlier[cells])
        # Gas that another shock has crossed since got no more from this one than lies upstream.
        again, entropy = self.downstream[cells] > 0, now.entropy[cells]
        entropy[again] = np.minimum(entropy[again], now.upstream_entropy[self.later[cells[again]]])
        fraction = np.minimum(self._by_entropy(cells, entropy, jump), unshocked[cells])
        kept = fraction > MIN_FRACTION
        cells, jump, again = cells[kept], jump.take(kept), again[kept]
        already = self.carried.downstream[cells].astype(float)
        parcels = _Parcels(
            cells,
            fraction[kept],
            already,
            np.zeros(len(cells), bool),
            before.shocks.resolved[self.earlier[cells]],
        )
        self.entropy[cells] += parcels.fraction * jump.entropy_jump

        depth, speed = self._columns(parcels, jump, before.shocks.normal[self.earlier[cells]])
        # It kept its speed, and lived only as long as it needed.
        ages = 1 - (1 - depth) * np.minimum(speed / jump.speed, 1)[:, None]
        return self._crossings(parcels, jump, ages, is_last=~again)

    def _crossed_fractions(self, cells: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """Return f for later shocks: the ``gain`` of entropy, within the bounds of geometry."""
        tracked, passed = self.tracked[cells], self.downstream[cells]
        least = np.where(tracked, self.carried.upstream[cells] - (1 - passed), 0)
        most = passed - np.where(tracked, self.carried.downstream[cells], 0)
        return np.minimum(np.maximum(gain, least), most)

    def _by_surviving(self) -> Crossings:
        now = self.now
        cells = np.flatnonzero((self.later >= 0) & (self.downstream > MIN_FRACTION))
        shock = self.later[cells]
        jump = Jump.of(now, shock)
        gain = self._by_entropy(cells, now.entropy[cells], jump)
        # Further downstream than the shock's present speed explains, entropy is not the shock's.
        # Only a strong new one, as a young blast wave is, may have been faster and left more.
        is_new = self._new_shocks()[shock] & ~self.same[cells] & (jump.mach > STRONG)
        travelled = np.maximum(now.downstream_speed * self.duration, now.cell_size / 2)
        beyond = -now.distance(cells, shock) > (now.downstream_width + travelled)[shock]
        gain[beyond & ~(is_new & (gain >= 1))] = 0
        fraction = self._crossed_fractions(cells, gain)
        gain[~(is_new & now.shocks.resolved[shock] & (now.inside[cells] < 0))] = 1

        kept = fraction > MIN_FRACTION
        cells, shock, jump = cells[kept], shock[kept], jump.take(kept)
        parcels = _Parcels(
            cell=cells,
            fraction=fraction[kept],
            already=self.downstream[cells] - fraction[kept],
            tracked=self.tracked[cells],
            resolved=now.shocks.resolved[shock],
        )
        normal, tracked = now.shocks.normal[shock], parcels.tracked
        depth, speed = self._columns(parcels, jump, normal)
        ages = crossing_ages(depth, speed / jump.speed, lasted=self.same[cells])
        between = self._tracked_jumps(parcels.take(tracked), depth[tracked].mean(axis=1))
        jump = self._new_jumps(jump, gain[kept]).put(tracked, between)
        return replace(
            self._crossings(parcels, jump, ages, is_last=True),
            upstream_cell=self._seed_cells(parcels, normal),
            downstream_cell=np.where(
                self.downstream[cells] < 1, now.shocks.downstream[shock], cells
            ),
        )

    def _new_shocks(self) -> np.ndarray:
        """Return whether each later shock, as the gas in it tells, was not there before."""
        same = self.same.copy()
        self.subdomain.exchange_halo(same)
        return ~same[self.now.shocks.cell] & ~same[self.now.shocks.shocked]

    def _columns(
        self, parcels: _Parcels, jump: Jump, normal: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the parcels' (n, 2) depths in their columns, and the shocks' mean speeds."""
        snapshot = self.now.snapshot
        expansion = snapshot.density[parcels.cell] / DENSITY_UNIT
        expansion /= self._unshocked_cbrt_density(parcels, jump) ** 3
        depth, length = swept_columns(
            snapshot.mesh, self.subdomain, parcels.cell, normal, parcels.fraction * expansion
        )
        return depth, length * snapshot.epoch.scale / self.duration

    def _unshocked_cbrt_density(self, parcels: _Parcels, jump: Jump) -> np.ndarray:
        return self.cbrt_density[parcels.cell] / (1 + parcels.already * (jump.cbrt_compression - 1))

    def _new_jumps(self, jump: Jump, gain: np.ndarray) -> Jump:
        """Return the jumps of new shocks, which were stronger where gas has a ``gain`` above 1.

        The Mach number is that of the entropy, up to M^2 / STRONG.
        """
        ratio = 1 + np.maximum(gain, 1) * (jumps.entropy_ratio(jump.mach, self.gamma) - 1)
        own = np.minimum(jumps.mach_from_entropy(ratio, self.gamma), jump.mach**2 / STRONG)
        return jump.with_mach(np.where(gain > 1, np.maximum(own, jump.mach), jump.mach), self.gamma)

    def _tracked_jumps(self, parcels: _Parcels, depth: np.ndarray) -> Jump:
        """Return the jumps at ``depth`` s in the swept column, from 0 now to 1 at the start.

        Their logarithms are linear in s, from one snapshot's to the other's. The gas that was
        crossed also shows its own Mach number, in its entropy. That is believed between

            min(M0, M1) / e   and   max(M0, M1) e,    ln e = 4 s (1 - s) |ln(M1 / M0)|

        as a shock may have strayed from its course by as much as it has changed. Behind a steady
        shock, then, cooling, feedback and errors of transport change nothing.
        """
        cells = parcels.cell
        earlier, later = (
            Jump.of(self.before, self.earlier[cells]),
            Jump.of(self.now, self.later[cells]),
        )
        jump = later.towards(earlier, depth)
        ratio = jumps.entropy_ratio(jump.mach, self.gamma)
        unshocked = self.entropy[cells] / (1 + parcels.already * (ratio - 1))
        gained = (self.now.entropy[cells] - self.entropy[cells]) / (parcels.fraction * unshocked)
        own = jumps.mach_from_entropy(1 + np.maximum(gained, 0), self.gamma)
        low, high = np.minimum(earlier.mach, later.mach), np.maximum(earlier.mach, later.mach)
        leeway = (high / low) ** (4 * depth * (1 - depth))
        own = np.clip(own, low / leeway, high * leeway)
        # The entropy tells as much as the fraction that was crossed, and inside a jump nothing.
        weight = parcels.fraction * (self.now.inside[cells] < 0)
        return jump.with_mach(jump.mach * (own / jump.mach) ** weight, self.gamma)

    def _seed_cells(self, parcels: _Parcels, normal: np.ndarray) -> np.ndarray:
        """Return cells near by whose cosmic rays this shock has not accelerated."""
        marked = np.where(self.same | (self.later < 0), self.carried.downstream, 0)
        shocked = np.maximum(self.downstream, marked)
        shocked[parcels.cell] = np.maximum(parcels.already, marked[parcels.cell])
        shocked[self.vanished.cell] = 1
        self.subdomain.exchange_halo(shocked, near=True)
        return least_shocked(self.now.mesh, parcels.cell, normal, shocked)

    def _crossings(
        self,
        parcels: _Parcels,
        jump: Jump,
        ages: np.ndarray,
        is_last: np.ndarray | bool,
    ) -> Crossings:
        """Work out the densities that the gas went through, and note the shock's compression.

        Gas is shocked from its own density by the Rankine-Hugoniot ratio. The rest of its change is
        adiabatic, and is left to its last crossing. It all comes after the shock, but in a cell
        that is still inside the jump, where it goes on evenly.
        """
        cells, ratio = parcels.cell, jump.cbrt_compression
        crossed = parcels.already + parcels.fraction
        unshocked = self._unshocked_cbrt_density(parcels, jump)
        self.cbrt_density[cells] = unshocked * (1 + crossed * (ratio - 1))
        change = np.log(self.now.cbrt_density[cells] / self.cbrt_density[cells]) * is_last
        before = np.where(crossed < 1 - MIN_FRACTION, (1 - ages.mean(axis=1)) * change, 0)
        ideal = jumps.adiabatic_momentum_ratio(jump.mach, self.gamma)
        post_shock = unshocked * np.exp(before) * ideal
        # An unresolved jump is measured badly, and entropy gave its fraction. Putting the gas on
        # the adiabat behind it makes the energy that of the entropy gained, whatever the jump.
        heating = (post_shock / jump.cbrt_density) ** (3 * (self.gamma - 1) * ~parcels.resolved)
        return Crossings(
            cell=cells,
            mass_fraction=parcels.fraction,
            first=1 - ages[:, 1],
            last=1 - ages[:, 0],
            delta_ln_p_before=before,
            delta_ln_p_after=change - before + np.log(ratio / ideal),
            upstream_cell=cells,
            downstream_cell=cells,
            mach=jump.mach,
            speed=jump.speed * np.sqrt(heating),
            obliquity=jump.obliquity,
            density=DENSITY_UNIT * post_shock**3,
            temperature=jump.temperature * heating,
            magnetic_energy=jump.magnetic_energy,
        )
