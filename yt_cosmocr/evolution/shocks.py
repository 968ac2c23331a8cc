"""What a front does to the cosmic rays in the gas that it crosses."""

import numpy as np

from yt_cosmocr.evolution.budget import CAPPED, Budget
from yt_cosmocr.evolution.mixture import Mixture
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.fast.momentum.acceleration import power_law_rows, reaccelerated_rows
from yt_cosmocr.gas.history import ShockCrossings
from yt_cosmocr.kernels import loop
from yt_cosmocr.physics import jumps
from yt_cosmocr.physics.constants import PROTON_MASS
from yt_cosmocr.physics.injection import Injected, Injection, Shocked
from yt_cosmocr.physics.species import PrimaryElectrons, Protons


@loop
def limit_seeds(
    spectra: np.ndarray, elements: np.ndarray, mass_fraction: np.ndarray, seeds: np.ndarray
) -> None:
    """Turn the upstream spectra ``seeds`` into min(mass_fraction seeds, spectra[elements])."""
    for n in range(len(elements)):
        own, seed, fraction = spectra[elements[n]], seeds[n], np.float32(mass_fraction[n])
        for column in range(len(seed)):
            seed[column] = min(fraction * seed[column], own[column])


@loop
def add_rows(rows: np.ndarray, cells: np.ndarray, factor: float, more: np.ndarray) -> None:
    for n in range(len(cells)):
        own, added = rows[cells[n]], more[n]
        for v in range(len(own)):
            own[v] += np.float32(factor) * added[v]


class ShockAcceleration:
    def __init__(self, mixture: Mixture, injection: Injection, hydrogen_fraction: float) -> None:
        self.mixture, self.injection, self.hydrogen_fraction = mixture, injection, hydrogen_fraction
        # The cap is set by protons, whether or not they are followed.
        self._top = np.exp((mixture.protons or Protons()).grid.edges[-1])

    def _injected(self, population: Population, protons: Injected, slope: np.ndarray) -> np.ndarray:
        start, density = protons.momentum, protons.density
        if population.name == PrimaryElectrons.name:
            # The same f(p) but for a factor, from the electrons' own thermal momentum up.
            lighter = population.species.mass / PROTON_MASS
            start = start / np.sqrt(lighter)
            density = self.injection.electron_to_proton * density * lighter ** (3 - slope)
        elif population.name != Protons.name:
            return np.zeros((len(slope), population.grid.columns), np.float32)
        return power_law_rows(population.grid.arrays, np.log(start), density, slope - 3)

    def cross(self, taken: np.ndarray, jump: ShockCrossings, budget: Budget) -> np.ndarray:
        """Return what the front makes of ``taken`` (n, columns) and of the thermal gas.

        All amounts are per gram of the whole cell, of which only a share is crossed.
        """
        share, gamma, mass = jump.mass_fraction, jump.gamma, jump.downstream.mass
        model, slope = self.injection, jumps.spectral_slope(jump.mach, gamma)
        gas = Shocked(
            jump.mach, slope, jump.speed, jump.downstream.start.temperature, jump.obliquity
        )
        protons = model.inject(gas, self._top, self.hydrogen_fraction)
        protons = protons._replace(density=protons.density * share, energy=protons.energy * share)
        limit = np.inf if model.max_efficiency is None else model.max_efficiency
        allowed = limit * share * jump.speed**2 / 2
        compression = np.log(jumps.adiabatic_momentum_ratio(jump.mach, gamma))

        def granted(wanted: np.ndarray) -> np.ndarray:
            return np.divide(allowed, wanted, out=np.ones_like(wanted), where=wanted > allowed)

        fresh, for_protons = self.mixture.empty(len(share)), granted(protons.energy)
        for population in self.mixture.populations:
            name, seeds = population.name, np.ascontiguousarray(taken[:, population.columns])
            squeezed = boosted = population.shifted(seeds, compression)
            if model.reacceleration:
                boosted = reaccelerated_rows(population.grid.arrays, seeds, slope - 3)
            injected = self._injected(population, protons, slope)
            before, adiabatic, new = (
                population.totals(rows) for rows in (seeds, squeezed, injected)
            )
            gain = population.totals(boosted) - adiabatic
            if name == Protons.name:
                for_protons = granted(protons.energy + np.maximum(gain[:, 1], 0))
            part = np.minimum(for_protons, granted(new[:, 1] + np.maximum(gain[:, 1], 0)))
            weight = part.astype(np.float32)[:, None]
            fresh[:, population.columns] = weight * (boosted + injected) + (1 - weight) * squeezed

            by_compression, by_acceleration = mass @ (adiabatic - before), (mass * part) @ gain
            budget.add(name, "left_grid", (by_compression[0] + by_acceleration[0], 0))
            budget.add(name, "adiabatic", (0, by_compression[1]))
            budget.add(name, "reaccelerated", (0, by_acceleration[1]))
            budget.add(name, "injected", (mass * part) @ new)
            budget.add(name, CAPPED, (mass * (1 - part)) @ (new + gain * [0, 1]))
        return fresh
