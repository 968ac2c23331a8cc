"""From the cosmic rays at one snapshot to those at the next."""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.ageing import Ageing
from yt_cosmocr.evolution.budget import CAPPED, Budget
from yt_cosmocr.evolution.course import Course, as_tracers
from yt_cosmocr.evolution.mixture import Mixture
from yt_cosmocr.evolution.shocking import Shocking
from yt_cosmocr.fast.vectors.rows import new_rows, padded
from yt_cosmocr.gas import cadence
from yt_cosmocr.gas.grid.advection import advect
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot, Passage
from yt_cosmocr.gas.grid.shocks.crossings import Carried, Sweeping
from yt_cosmocr.gas.grid.shocks.jump import Crossings
from yt_cosmocr.kernels import kernel, parallel_for
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.plasma import Plasma
from yt_cosmocr.physics.species import Species


@dataclass
class State:
    """All that the next interval needs besides the snapshot."""

    rows: np.ndarray  # (cells, columns) float32; see spectrum/grid.py
    credit: np.ndarray  # (cells,) float32; see shocks.crossings.Sweeping
    occupied: np.ndarray  # (cells,) whether a row holds anything

    @classmethod
    def none(cls) -> "State":
        return cls(np.zeros((0, 0), np.float32), np.zeros(0, np.float32), np.zeros(0, bool))


@kernel
def _weighted_sum(rows: np.ndarray, cells: np.ndarray, weight: np.ndarray) -> np.ndarray:
    total = np.zeros(rows.shape[1])
    for cell in cells:
        row, mass = rows[cell], weight[cell]
        for v in range(len(total)):
            total[v] += mass * row[v]
    return total


def weighted_sum(rows: np.ndarray, cells: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the (columns,) sum of weight times row over ``cells``, in double precision."""
    parts = parallel_for(lambda a, b: _weighted_sum(rows, cells[a:b], weight), len(cells), 1 << 16)
    return sum(parts, np.zeros(rows.shape[1]))


class Stepper:
    def __init__(self, species: list[Species], injection: Injection | None, plasma: Plasma) -> None:
        self.mixture, self.injection, self.plasma = Mixture(species), injection, plasma
        self.shocking = (
            Shocking(self.mixture, injection, plasma.hydrogen_fraction) if injection else None
        )
        self._sources = [one.name for one in species if one.source is not None]

    def total(self, scene: AnalysedSnapshot, state: State, entry: str, budget: Budget) -> None:
        """Add all cosmic rays of this process's cells to an entry."""
        held = np.flatnonzero(state.occupied & scene.subdomain.mine)
        amounts = weighted_sum(state.rows, held, scene.snapshot.mass)
        if not np.all(np.isfinite(amounts)):
            raise SettingsError(
                f"At {scene.snapshot.epoch.name} cosmic rays outnumber the gas's particles by more "
                "than 1e8, and overflow. Check initial densities, sources and acceleration times."
            )
        self.mixture.post(budget, entry, amounts)

    def start(self, scene: AnalysedSnapshot, budget: Budget) -> State:
        snapshot = scene.snapshot
        rows = self.mixture.empty(len(snapshot.mesh))
        for population in self.mixture.populations:
            if (initial := population.species.initial) is not None:
                per_gram = snapshot.extras[f"initial_{population.name}"][:, None]
                row = population.grid.power_law(initial.slope)
                with np.errstate(over="ignore"):
                    np.multiply(per_gram, row, out=rows[:, population.columns], casting="unsafe")
        state = State(rows, np.zeros(len(rows), np.float32), self.mixture.occupied(rows))
        self.total(scene, state, "initial", budget)
        for entry in ("injected", "reaccelerated", "adiabatic", "left_grid", "left_box", CAPPED):
            self.mixture.post(budget, entry, np.zeros(self.mixture.columns))
        return state

    def _tracers(self, before: AnalysedSnapshot, credit: np.ndarray) -> dict[str, np.ndarray]:
        snapshot, place = before.snapshot, before.surroundings
        tracers = {"squeeze": place.squeeze} | as_tracers(
            snapshot.temperature, snapshot.magnetic_energy
        )
        if self.injection is not None:
            tracers |= {"entropy": place.entropy + credit, "wake": place.wake(credit)}
        if before.acceleration is not None:
            tracers["acceleration"] = before.acceleration
        return tracers | {name: snapshot.extras[f"source_{name}"] for name in self._sources}

    def _transport(
        self, passage: Passage, state: State, parity: int, budget: Budget
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Return the rows, the cells of this process that may hold anything, and the tracers."""
        now, regrid, flow = passage.now, passage.regrid, passage.flow
        tracers = self._tracers(passage.before, state.credit)
        packed = new_rows(len(state.rows), padded(len(tracers)))
        for column, values in enumerate(tracers.values()):
            packed[:, column] = values
        names, mine, mesh = list(tracers), now.subdomain.mine, now.snapshot.mesh
        del tracers
        rows, state.rows = regrid(state.rows), self.mixture.empty(0)
        occupied = regrid(state.occupied) > 0
        appeared = weighted_sum(rows, np.flatnonzero(occupied & mine), flow.first - regrid.mass)
        (rows, packed, _, occupied), entered = advect(
            mesh, now.subdomain, flow, rows, occupied, regrid(packed), parity
        )
        mass, held = now.snapshot.mass, np.flatnonzero(occupied & mine)
        self.mixture.retotal(rows, held)
        appeared += weighted_sum(rows, held, mass - flow.last)
        sums = now.subdomain.total(np.append(weighted_sum(rows, held, mass), mass @ mine))
        held = self.mixture.sweep_dust(rows, held, sums[:-1] / sums[-1])
        self.mixture.post(budget, "left_box", entered)
        self.mixture.post(budget, "gas_change", appeared)
        return rows, held, {name: packed[:, column] for column, name in enumerate(names)}

    def advance(
        self, passage: Passage, state: State, parity: int, budget: Budget
    ) -> tuple[State, dict[str, float]]:
        """Use up ``passage`` and ``state``. Return the later state and the cadence report."""
        now, span = passage.now, passage.span
        new, owned = now.snapshot, now.subdomain.owned
        passage.before.leave_behind()
        rows, held, carried = self._transport(passage, state, parity, budget)

        credit, shift, crossings, report = self._sweep(passage, carried)
        passage.close()
        course = Course(now, span, self.plasma.hydrogen_fraction, carried, shift)
        ageing = Ageing(self.mixture, self.shocking, course, rows, budget)
        touched = np.zeros(len(rows), bool)
        touched[owned if self._sources else held] = True
        for population in self.mixture.populations:
            population.forget_energies(rows, held, new.mass, budget)
        if crossings is not None:
            touched[crossings[0].cell] = True
            last, begin = self._last_crossings(ageing, *crossings)
            now.subdomain.exchange_halo(rows, near=True)
            taken = ageing.remove(last)
        power = {name: (carried[name], new.extras[f"source_{name}"]) for name in self._sources}
        ageing.smooth(np.flatnonzero(touched), power)
        if crossings is not None:
            ends = course.take(last.cell), course.end(last.bath)
            ageing.cross(last, taken, *ends, begin, np.ones(len(begin)))
            touched[last.cell] = True
        held = np.flatnonzero(touched)
        for population in self.mixture.populations:
            population.forget_energies(rows, held, new.mass, budget)
        touched[held] = self.mixture.occupied(rows, held)
        return State(rows, credit, touched), report

    def _sweep(
        self, passage: Passage, carried: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, tuple[Crossings, Crossings] | None, dict[str, float]]:
        """Return the entropy credit, the adiabatic shift, the crossings by lost and by standing
        fronts, and the cadence report."""
        now, places = passage.now, (passage.before.surroundings, passage.now.surroundings)
        sweeping, squeeze = None, carried["squeeze"]
        credit = np.zeros(len(squeeze), np.float32)
        if self.injection is not None:
            history = Carried(carried["entropy"], squeeze, carried["wake"], passage.origin)
            sweeping = Sweeping(*places, history, passage.span.duration, now.subdomain)
            credit, squeeze = sweeping.credit, sweeping.squeeze
        # The adiabatic change is the density ratio along the flow, less what fronts account for.
        shift = np.log(now.surroundings.squeeze / squeeze)
        shift[np.abs(shift) < 2e-7] = 0  # round-off of the single-precision tracer
        mass = now.snapshot.mass
        report = cadence.measure(now.subdomain, mass, passage.flow, passage.crossed, sweeping)
        crossings = None if sweeping is None else (sweeping.lost, sweeping.standing)
        return credit, shift, crossings, report

    def _last_crossings(
        self, ageing: Ageing, lost: Crossings, standing: Crossings
    ) -> tuple[Crossings, np.ndarray]:
        """Deal with the first crossing of gas that has two. Return each cell's last one, and the
        share of the interval from which the cell has yet to be aged."""
        _, first, second = np.intersect1d(lost.cell, standing.cell, True, return_indices=True)
        begin = np.zeros(len(standing.cell) + len(lost.cell) - len(first))
        begin[second] = (lost.first + lost.last)[first] / 4 + (standing.first + standing.last)[
            second
        ] / 4
        standing.seed[second] = standing.cell[second]  # no other gas has been through the same
        ageing.cross_early(lost.take(first), begin[second])
        return standing.join(lost.take(np.delete(np.arange(len(lost.cell)), first))), begin
