"""One species at work: its columns among the spectra, its loss rates and its solver."""

from typing import Any

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.momentum.grid import Selection
from yt_cosmocr.momentum.solver import Changes, LossHistory, MomentumSolver
from yt_cosmocr.physics.constants import C
from yt_cosmocr.physics.rates import Rates
from yt_cosmocr.physics.species import Species


class Population:
    """A species whose spectra start at ``column`` of an (elements, columns) float32 array."""

    def __init__(self, species: Species, column: int, solver: type[MomentumSolver]) -> None:
        self.species = species
        self.name = species.name
        self.grid = species.grid
        self.column = column
        self.columns = slice(column, column + self.grid.columns)
        self.rest_energy = species.mass * C**2  # erg
        self.rates = Rates(species.processes, species.mass, self.grid)
        self.solver = solver(self.grid, self.rates.terms)

    def select(self, spectra: np.ndarray, elements: np.ndarray) -> Selection:
        return Selection(spectra, elements, self.column)

    def totals(self, own_columns: np.ndarray) -> np.ndarray:
        """Return (..., 2) number and energy in erg from this species' columns alone."""
        return self.grid.totals(own_columns) * [1, self.rest_energy]

    def history_along(self, path: LagrangianPath) -> Any:
        """Return the losses and the adiabatic change along a path, prepared for the solver."""
        history = LossHistory(
            start=self.rates.coefficients(path.start),
            end=self.rates.coefficients(path.end),
            duration=path.duration,
            delta_ln_p=path.delta_ln_p,
            ln_hubble_ratio=path.ln_hubble_ratio,
            mass=path.mass,
        )
        return self.solver.prepare(history)

    def post(self, budget: Budget, changes: Changes, source_entry: str | None = None) -> None:
        """Add a step's changes to a budget. Its source is left out if it is given no entry."""
        erg = self.rest_energy
        budget.add(self.name, "left_grid", (changes.boundary_number, changes.boundary_energy * erg))
        budget.add(self.name, "adiabatic", (0, changes.adiabatic * erg))
        budget.add(self.name, "rebinning", (0, changes.rebinning * erg))
        for process, energy in changes.losses.items():
            budget.add(self.name, process, (0, energy * erg))
        if source_entry is not None:
            released = changes.source_number, changes.source_energy * erg
            budget.add(self.name, source_entry, released)
