"""One species at work: its columns of the state, and the kernels that change them."""

from typing import Any

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.fast.momentum import remap
from yt_cosmocr.fast.momentum.legs import Legs, make_legs
from yt_cosmocr.fast.momentum.solver import add_sources, age_rows
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.rates import Rates
from yt_cosmocr.physics.species import Species

# A three-point rule for a unit Gaussian, exact up to its fifth moment.
_KICKS = ((-np.sqrt(3), 1 / 6), (0.0, 2 / 3), (np.sqrt(3), 1 / 6))


class Population:
    """``rows`` is always a C-ordered float32 array of (cells, columns of all species)."""

    def __init__(self, species: Species, column: int) -> None:
        self.species, self.name, self.grid = species, species.name, species.grid
        self.column, self.columns = column, slice(column, column + self.grid.columns)
        self.rest_energy = species.mass * C**2
        self.rates = Rates(species.processes, species.mass, self.grid)
        self._no_losses = Rates([], species.mass, self.grid).terms

    def totals(self, own_rows: np.ndarray) -> np.ndarray:
        """Return (..., 2) number and energy in erg from this species' columns alone."""
        return self.grid.totals(own_rows) * [1, self.rest_energy]

    def legs(self, path: LagrangianPath) -> Legs:
        ends = self.rates.coefficients(path.start), self.rates.coefficients(path.end)
        return make_legs(
            self.rates.terms, ends, path.duration, path.delta_ln_p, path.ln_hubble_ratio, path.mass
        )

    def _post(self, ledger: np.ndarray, budget: Budget) -> None:
        energy = ledger * self.rest_energy
        budget.add(self.name, "left_grid", (ledger[remap.GRID_NUMBER], energy[remap.GRID_ENERGY]))
        budget.add(self.name, "adiabatic", (0, energy[remap.ADIABATIC]))
        budget.add(self.name, "rebinning", (0, energy[remap.REBINNING]))
        for name, lost in zip(self.rates.names, energy[remap.TERMS :], strict=False):
            budget.add(self.name, name, (0, lost))

    def age(self, rows: np.ndarray, cells: np.ndarray, legs: Legs, budget: Budget) -> None:
        terms, held = self.rates.terms, rows[cells, self.column + self.grid.total] > 0
        self._post(age_rows(self.grid.arrays, terms, legs, rows, cells, self.column, held), budget)

    def release(
        self,
        rows: np.ndarray,
        cells: np.ndarray,
        legs: Legs,
        source: tuple[np.ndarray, np.ndarray, int],
        youngest: np.ndarray,
        budget: Budget,
        entry: str | None,
    ) -> None:
        """Add a source; see ``add_sources``. ``entry`` is None if it is in the budget already."""
        grid, terms = self.grid.arrays, self.rates.terms
        ledger = add_sources(grid, terms, legs, source, youngest, rows, cells, self.column)
        self._post(ledger, budget)
        if entry is not None:
            energy = ledger[remap.SOURCE_ENERGY] * self.rest_energy
            budget.add(self.name, entry, (ledger[remap.SOURCE_NUMBER], energy))

    def _shift(
        self,
        grid: Any,
        rows: np.ndarray,
        cells: np.ndarray,
        column: int,
        shift: np.ndarray,
        mass: np.ndarray,
    ) -> np.ndarray:
        none, zeros = np.zeros((1, len(cells))), np.zeros(len(cells))
        legs = make_legs(self._no_losses, (none, none), zeros, shift, zeros, mass)
        held = rows[cells, column : column + self.grid.total] @ np.ones(self.grid.total, "f4") > 0
        return age_rows(grid, self._no_losses, legs, rows, cells, column, held)

    def shifted(self, own_rows: np.ndarray, shift: np.ndarray, inflow: bool = True) -> np.ndarray:
        """Return a copy of this species' columns with ln p changed by ``shift``."""
        result, count = np.array(own_rows, np.float32, order="C"), len(own_rows)
        grid = self.grid.arrays._replace(inflow=inflow, number_only=False)
        self._shift(grid, result, np.arange(count), 0, shift, np.zeros(count))
        return result

    def forget_energies(
        self, rows: np.ndarray, cells: np.ndarray, mass: np.ndarray, budget: Budget
    ) -> None:
        """In the number-only scheme, set each bin's energy from the numbers. ``mass`` is by row."""
        if self.grid.number_only:
            still, mass = np.zeros(len(cells)), mass[cells]
            self._post(self._shift(self.grid.arrays, rows, cells, self.column, still, mass), budget)

    def scatter(
        self,
        rows: np.ndarray,
        cells: np.ndarray,
        time: np.ndarray,
        mass: np.ndarray,
        budget: Budget,
    ) -> None:
        """Apply Fermi II for a small ``time``, in acceleration times.

        For D_p = p^2 / 4 t, ln p takes a Gaussian step of mean 3 time / 4 and variance time / 2.
        Particles that step off the grid are put back at its edge, so their number is conserved.
        """
        own, bins = rows[cells, self.columns], self.grid.bins
        before, result = self.totals(own), np.zeros(own.shape)
        for kick, weight in _KICKS:
            step = 0.75 * time + kick * np.sqrt(0.5 * time)
            moved = self.shifted(own, step, inflow=False).astype(float)
            gone = np.maximum(before[:, 0] - self.grid.totals(moved)[:, 0], 0)
            # What is missing after a step up has left by the top only if the top bin is in use.
            at_top = (step > 0) & (moved[:, 2 * bins - 1] > 0) & (gone > 1e-6 * before[:, 0])
            moved[:, 0] += gone * (step < 0)
            moved[:, 2 * bins - 1] += gone * at_top
            result += weight * moved
        # The highest of the three cut-offs is the spectrum's, and it is no longer of one age.
        total = self.grid.total
        depth = moved[:, total + 1] / np.maximum(moved[:, total], 1e-300)
        result[:, total + 1], result[:, total + 2] = result[:, total] * depth, 0
        rows[cells, self.columns] = result
        budget.add(self.name, "fermi_ii", mass @ (self.totals(result) - before))
