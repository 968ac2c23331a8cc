"""All species of a run together, since protons feed secondary electrons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.fast.momentum.legs import Legs
from yt_cosmocr.fast.vectors.rows import ask_for, new_rows, padded
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.kernels import loop, parallel_for, uint, wide
from yt_cosmocr.physics import hadronic
from yt_cosmocr.physics.gas import GasState
from yt_cosmocr.physics.species import Protons, SecondaryElectrons, Species

# The longest step, in acceleration times, for which Fermi II and losses are taken in turn.
FERMI_STEP = 0.1
MAX_FERMI_STEPS = 10_000
# A cell is empty if each species has less than this share of its mean energy per gram.
DUST = 1e-9


@loop
def _any_above(
    rows: np.ndarray, cells: np.ndarray, columns: np.ndarray, least: np.ndarray, held: np.ndarray
) -> None:
    for n, cell in enumerate(cells):
        held[n] = False
        for k, column in enumerate(columns):
            held[n] |= not rows[cell, column] <= least[k]  # NaN must be kept, to be reported


@loop
def _retotal(rows: np.ndarray, cells: np.ndarray, ends: np.ndarray, energies: np.ndarray) -> None:
    """``ends`` (species, 2) are each one's first column and that of its total, and ``energies``
    is the T that a particle in each column counts for."""
    for n, cell in enumerate(cells):
        ask_for(rows, cells[min(n + 4, len(cells) - 1)], wide(0), rows.shape[1])
        row = rows[cell]
        for k in range(len(ends)):
            total, even, odd = ends[k, 1], 0.0, 0.0
            for i in range(uint(ends[k, 0]), uint(total), uint(2)):
                even += row[i] * energies[i]
                odd += row[i + uint(1)] * energies[i + uint(1)]
            # A weight far below the sum is too noisy to divide by.
            scale = (even + odd) / row[total] if row[total] > 1e-3 * (even + odd) else 0.0
            row[total] = even + odd
            row[total + 1] *= scale
            row[total + 2] *= scale


@dataclass(frozen=True)
class Release:
    """Spectra set free evenly from the start of a path until ``youngest`` (s) before its end.

    ``early`` and ``late`` are (n, columns): the whole release at the first and at the last rate.
    """

    early: np.ndarray
    late: np.ndarray
    youngest: np.ndarray
    entry: str | None  # in the budget; None if it is there already

    def part(
        self, which: np.ndarray, path: LagrangianPath, begin: np.ndarray, finish: np.ndarray
    ) -> "Release":
        """Return what falls between two shares of the path's duration."""
        stop = np.maximum(1 - self.youngest[which] / np.maximum(path.duration, 1e-30), 1e-12)
        low, high = (np.minimum(time / stop, 1)[:, None] for time in (begin, finish))
        early, change = self.early[which], self.late[which] - self.early[which]
        first, last = (
            ((early + time * change) * (high - low)).astype(np.float32) for time in (low, high)
        )
        return Release(first, last, np.maximum(finish - stop, 0) * path.duration, self.entry)


class Mixture:
    def __init__(self, species: Sequence[Species]) -> None:
        self.populations: list[Population] = []
        self.columns = 0
        for one in species:
            self.populations.append(Population(one, self.columns))
            self.columns += one.grid.columns
        self.columns = padded(self.columns)
        by_name = {population.name: population for population in self.populations}
        self.protons = by_name.get(Protons.name)
        self.secondaries = by_name.get(SecondaryElectrons.name)
        if self.protons and self.secondaries:
            self._yields = hadronic.secondary_source(self.protons.grid, self.secondaries.grid)

    def empty(self, cells: int) -> np.ndarray:
        return new_rows(cells, self.columns)

    def occupied(
        self, rows: np.ndarray, cells: np.ndarray | None = None, least: np.ndarray | None = None
    ) -> np.ndarray:
        """Return whether each row, or each of ``cells``, has more energy of some species than 0,
        or than its entry of ``least``."""
        cells = np.arange(len(rows)) if cells is None else cells
        columns = np.array([one.column + one.grid.total for one in self.populations])
        held, least = np.empty(len(cells), bool), 0.0 * columns if least is None else least
        _any_above(rows, cells, columns, least, held)
        return held

    def retotal(self, rows: np.ndarray, cells: np.ndarray) -> None:
        """Make the columns of total energy, which transport limits by themselves, sums again."""
        ends = np.array([(one.column, one.column + one.grid.total) for one in self.populations])
        energies = np.concatenate([one.grid.column_energy for one in self.populations])
        parallel_for(lambda a, b: _retotal(rows, cells[a:b], ends, energies), len(cells))

    def sweep_dust(self, rows: np.ndarray, cells: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Empty the rows that hold nothing but round-off of the (columns,) ``mean`` row, and
        return the other cells.

        Transport would otherwise spread it through the whole box, and no cell would be empty.
        """
        energies = [one.grid.totals(mean[one.columns])[1] for one in self.populations]
        kept = self.occupied(rows, cells, DUST * np.array(energies))
        rows[cells[~kept]] = 0
        return cells[kept]

    def post(self, budget: Budget, entry: str, amounts: np.ndarray) -> None:
        """Add (columns,) amounts, already summed over the gas, to an entry."""
        for population in self.populations:
            budget.add(population.name, entry, population.totals(amounts[population.columns]))

    def _collisions(
        self, rows: np.ndarray, cells: np.ndarray, gas: GasState, time: np.ndarray
    ) -> np.ndarray:
        """Return the secondaries that the protons in ``rows`` would make in ``time``."""
        assert self.protons
        made = self._yields.of_cells(rows, cells, self.protons.column)
        made *= (hadronic.RATE_UNIT * gas.target_density * time).astype(np.float32)[:, None]
        return made

    def _step(
        self,
        rows: np.ndarray,
        cells: np.ndarray,
        path: LagrangianPath,
        release: Release | None,
        budget: Budget,
    ) -> None:
        breeds, now = bool(self.protons and self.secondaries), np.zeros(len(cells))
        stay = now if release is None else release.youngest / np.maximum(path.duration, 1e-30)
        if breeds:
            at_first = self._collisions(rows, cells, path.start, path.duration)
        known: dict[Any, Legs] = {}  # the two kinds of electron mostly have the same
        for population in self.populations:
            if (kind := population.rates.kind) not in known:
                known[kind] = population.legs(path)
            legs = known[kind]
            population.age(rows, cells, legs, budget)
            if release is not None:
                source = release.early, release.late, population.column
                population.release(rows, cells, legs, source, stay, budget, release.entry)
            if breeds and population is self.secondaries:
                at_last = self._collisions(rows, cells, path.end, path.duration)
                if release is not None:
                    # Protons build up until their release ends, and then stay. A linear rise
                    # from here has the same mean.
                    at_first += np.float32(stay[:, None]) * np.maximum(at_last - at_first, 0)
                population.release(
                    rows, cells, legs, (at_first, at_last, 0), now, budget, "produced"
                )

    def follow(
        self,
        rows: np.ndarray,
        cells: np.ndarray,
        path: LagrangianPath,
        budget: Budget,
        release: Release | None = None,
    ) -> None:
        """Carry ``rows[cells]`` along a path, in place, with all losses and sources."""
        if path.fermi_ii_rate is None:
            self._step(rows, cells, path, release, budget)
            return
        elapsed = path.duration * path.fermi_ii_rate
        steps = np.floor(elapsed / FERMI_STEP) + 1
        if steps.max(initial=0) > MAX_FERMI_STEPS:
            raise SettingsError(
                f"An interval lasts {elapsed.max():.3g} Fermi II acceleration times, and the "
                f"limit is {FERMI_STEP * MAX_FERMI_STEPS:g}. Check acceleration_time."
            )
        for step in range(int(steps.max(initial=0))):
            which = np.flatnonzero(steps > step)
            whole, begin, finish = path.take(which), step / steps[which], (step + 1) / steps[which]
            part = release and release.part(which, whole, begin, finish)
            # Losses come last, so that electrons are never left above their cut-off.
            for population in self.populations:
                population.scatter(rows, cells[which], (elapsed / steps)[which], whole.mass, budget)
            self._step(rows, cells[which], whole.part(begin, finish), part, budget)
