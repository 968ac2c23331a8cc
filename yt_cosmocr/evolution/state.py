"""The cosmic rays in a list of gas elements."""

from collections.abc import Mapping, Sequence

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.evolution.budget import CAPPED, Budget
from yt_cosmocr.evolution.shocks import ShockAcceleration
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.fast import weighted_sum
from yt_cosmocr.fast.momentum import FastSolver
from yt_cosmocr.momentum.solver import MomentumSolver
from yt_cosmocr.physics.injection import Injection
from yt_cosmocr.physics.species import Species

# Entries that every budget lists, even if they are 0.
_ALWAYS_LISTED = ("injected", "reaccelerated", "adiabatic", "left_grid", "left_box", CAPPED)


class CosmicRays:
    """All species' spectra per gram of gas, and the models that change them."""

    def __init__(
        self,
        species: Sequence[Species],
        injection: Injection | None = None,
        hydrogen_fraction: float = 1.0,
        solver: type[MomentumSolver] = FastSolver,
    ) -> None:
        """``hydrogen_fraction`` sets the number of thermal protons that ``injection`` draws on."""
        self.species = SpeciesSet(species, solver)
        self.acceleration = (
            ShockAcceleration(self.species, injection, hydrogen_fraction) if injection else None
        )
        self.clear(0)

    def clear(self, elements: int) -> None:
        """Start with so many empty elements."""
        self.spectra = self.species.empty(elements)  # (elements, columns); see momentum/grid.py
        self.occupied = np.zeros(elements, bool)  # whether a spectrum may hold anything

    def start(self, elements: int, number: Mapping[str, np.ndarray], budget: Budget) -> None:
        """Lay down the initial power laws, with (elements,) particles per gram by species."""
        self.clear(elements)
        for population in self.species.populations:
            if (initial := population.species.initial) is not None:
                shape = population.grid.power_law(initial.slope)
                own = self.spectra[:, population.columns]
                with np.errstate(over="ignore"):  # ``count`` reports it
                    np.multiply(number[population.name][:, None], shape, out=own, casting="unsafe")
        self.occupied = self.species.occupied(self.spectra)
        for entry in _ALWAYS_LISTED:
            self.species.post(budget, entry, np.zeros(self.species.columns))

    def find_occupied(self) -> None:
        """Narrow ``occupied`` to the elements that do hold cosmic rays."""
        elements = np.flatnonzero(self.occupied)
        self.occupied[elements] = self.species.occupied(self.spectra, elements)

    def count(self, mass: np.ndarray, entry: str, budget: Budget) -> None:
        """Add the number and energy in elements of (elements,) ``mass`` to a budget's entry."""
        amounts = weighted_sum(self.spectra, np.flatnonzero(self.occupied), mass)
        if not np.all(np.isfinite(amounts)):
            raise SettingsError(
                "Cosmic rays outnumber the gas's particles by more than 1e8, and overflow. "
                "Check initial densities, sources and acceleration times."
            )
        self.species.post(budget, entry, amounts)
