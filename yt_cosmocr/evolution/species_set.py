"""All species of a run, side by side in the columns of one array of spectra."""

from collections.abc import Sequence

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.fast import new_rows, padded
from yt_cosmocr.fast.momentum import FastSolver, Layout, any_above, sum_energies
from yt_cosmocr.kernels import parallel_for
from yt_cosmocr.momentum.solver import MomentumSolver
from yt_cosmocr.physics import hadronic
from yt_cosmocr.physics.species import Protons, SecondaryElectrons, Species

# Gas is emptied if each species' energy per gram is below this fraction of its mean, which is a
# hundredth of the round-off of that mean. Transport would otherwise spread such traces through the
# whole box, and no element could be skipped. One species can thus keep a trace of another alive;
# docs/momentum.md gives the effect.
FLOOR = 1e-9


class SpeciesSet:
    """``spectra`` are (elements, columns) float32 and C-ordered; see momentum/grid.py."""

    def __init__(
        self, species: Sequence[Species], solver: type[MomentumSolver] = FastSolver
    ) -> None:
        self._layout = Layout.of([one.grid.column_energy for one in species])
        self.columns = padded(len(self._layout.energy))
        self.populations = [
            Population(one, int(column), solver)
            for one, column in zip(species, self._layout.first, strict=True)
        ]
        by_name = {population.name: population for population in self.populations}
        self.protons = by_name.get(Protons.name)
        self.secondaries = by_name.get(SecondaryElectrons.name)
        # What turns the protons' spectrum into the secondaries' source, if both are followed.
        self.yields = None
        if self.protons and self.secondaries:
            self.yields = hadronic.secondary_source(self.protons.grid, self.secondaries.grid)

    def empty(self, elements: int) -> np.ndarray:
        """Return spectra that hold nothing."""
        return new_rows(elements, self.columns)

    def occupied(self, spectra: np.ndarray, elements: np.ndarray | None = None) -> np.ndarray:
        """Return whether each element, or each of ``elements``, holds any cosmic rays."""
        elements = np.arange(len(spectra)) if elements is None else elements
        return any_above(self._layout, spectra, elements, np.zeros(len(self.populations)))

    def sum_energies(self, spectra: np.ndarray, elements: np.ndarray) -> None:
        """Make the columns of total energy, which are limited by themselves, sums again."""
        parallel_for(lambda a, b: sum_energies(self._layout, spectra, elements[a:b]), len(elements))

    def apply_floor(
        self, spectra: np.ndarray, elements: np.ndarray, mean: np.ndarray
    ) -> np.ndarray:
        """Empty the ``elements`` below FLOOR of the (columns,) ``mean``, and return the others."""
        energies = [one.grid.totals(mean[one.columns])[1] for one in self.populations]
        kept = any_above(self._layout, spectra, elements, FLOOR * np.array(energies))
        spectra[elements[~kept]] = 0
        return elements[kept]

    def post(self, budget: Budget, entry: str, amounts: np.ndarray) -> None:
        """Add (columns,) amounts, already summed over the gas, to an entry."""
        for population in self.populations:
            budget.add(population.name, entry, population.totals(amounts[population.columns]))
