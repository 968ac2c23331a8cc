"""What a shock does to the cosmic rays in the gas that it crosses (Miniati 2001, sections 2, 3.5).

    downstream = granted (re-accelerated seeds + injected) + (1 - granted) compressed seeds

    granted = min(1, max_efficiency (u_s^2 / 2) / energy asked for)

u_s is the shock's speed, and the energy asked for is that of the injected particles plus what
re-acceleration gives the seeds beyond compression. All amounts are per gram of the whole element,
of which the shock may cross only a fraction.

Electrons are tied to the protons of the same shock: they are injected in a fixed ratio to them, and
are granted no more than they are. docs/momentum.md says what follows from that.
"""

from typing import NamedTuple

import numpy as np

from yt_cosmocr.evolution.budget import CAPPED, Budget
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.gas.history import ShockCrossings
from yt_cosmocr.momentum.solver import InjectedPowerLaw
from yt_cosmocr.physics import jumps
from yt_cosmocr.physics.constants import PROTON_MASS
from yt_cosmocr.physics.injection import Injected, Injection, Shocked
from yt_cosmocr.physics.species import PrimaryElectrons, Protons

# In m_p c. Protons reach the top of their grid, which is the p_max of eq. 42. Electrons are tied to
# protons that reach this default one, so that shortening the protons' grid leaves them as they are.
DEFAULT_P_MAX = np.exp(Protons().grid.edges[-1])


class _Shocks(NamedTuple):
    """What n crossings offer to every species. Arrays are (n,)."""

    slope: np.ndarray  # q of eq. 6
    delta_ln_p: np.ndarray  # of adiabatic compression by the shock's density ratio
    protons: Injected  # before the cap
    default_protons: Injected  # the same, up to DEFAULT_P_MAX
    allowed: np.ndarray  # erg/g, the cap

    def granted(self, asked: np.ndarray) -> np.ndarray:
        """Return the fraction of the energy ``asked`` for, in erg/g, that the cap allows."""
        return np.divide(self.allowed, asked, out=np.ones_like(asked), where=asked > self.allowed)


class ShockAcceleration:
    def __init__(self, species: SpeciesSet, injection: Injection, hydrogen_fraction: float) -> None:
        self.species = species
        self.injection = injection
        self.hydrogen_fraction = hydrogen_fraction
        self.p_max = np.exp((species.protons or Protons()).grid.edges[-1])

    def _shocks(self, crossings: ShockCrossings) -> _Shocks:
        slope = jumps.spectral_slope(crossings.mach, crossings.gamma)
        temperature = crossings.downstream.start.temperature
        gas = Shocked(crossings.mach, slope, crossings.speed, temperature, crossings.obliquity)
        crossed = crossings.mass_fraction

        def up_to(p_max: float) -> Injected:
            protons = self.injection.inject(gas, p_max, self.hydrogen_fraction)
            return Injected(protons.momentum, protons.density * crossed, protons.energy * crossed)

        default = up_to(DEFAULT_P_MAX)
        efficiency = self.injection.max_efficiency
        return _Shocks(
            slope=slope,
            delta_ln_p=np.log(jumps.adiabatic_momentum_ratio(crossings.mach, crossings.gamma)),
            protons=default if self.p_max == DEFAULT_P_MAX else up_to(self.p_max),
            default_protons=default,
            allowed=(np.inf if efficiency is None else efficiency)
            * crossed
            * crossings.speed**2
            / 2,
        )

    def _injected(self, population: Population, shocks: _Shocks) -> np.ndarray:
        """Return the power law of eq. 41, before the cap."""
        start = shocks.protons.momentum
        amplitude = shocks.protons.density
        if population.name == PrimaryElectrons.name:
            # The same f(p) but for a factor, from the electrons' own thermal momentum up.
            mass_ratio = population.species.mass / PROTON_MASS
            start = start / np.sqrt(mass_ratio)
            amplitude = self.injection.electron_to_proton * shocks.default_protons.density
            amplitude *= mass_ratio ** (3 - shocks.slope)
        elif population.name != Protons.name:
            return np.zeros((len(start), population.grid.columns), np.float32)
        return population.solver.inject(InjectedPowerLaw(np.log(start), amplitude, shocks.slope))

    def cross(self, seeds: np.ndarray, crossings: ShockCrossings, budget: Budget) -> np.ndarray:
        """Return what the shocks make of (n, columns) ``seeds`` and of the thermal gas."""
        shocks = self._shocks(crossings)
        mass = crossings.downstream.mass
        downstream = self.species.empty(len(seeds))
        to_protons = shocks.granted(shocks.default_protons.energy)
        for population in self.species.populations:  # Protons come first.
            upstream = np.ascontiguousarray(seeds[:, population.columns])
            compressed = population.solver.compress(upstream, shocks.delta_ln_p, inflow=True)
            accelerated = compressed
            if self.injection.reacceleration:
                accelerated = population.solver.reaccelerate(upstream, shocks.slope)
            injected = self._injected(population, shocks)

            # These are (n, 2): number and energy.
            adiabatic = population.totals(compressed)
            gain = population.totals(accelerated) - adiabatic
            new = population.totals(injected)
            extra = np.maximum(gain[:, 1], 0)
            granted = shocks.granted(new[:, 1] + extra)
            if population is self.species.protons:
                granted = np.minimum(granted, shocks.granted(shocks.protons.energy + extra))
                to_protons = shocks.granted(shocks.default_protons.energy + extra)
            else:
                granted = np.minimum(granted, to_protons)
            weight = granted.astype(np.float32)[:, None]
            downstream[:, population.columns] = (
                weight * (accelerated + injected) + (1 - weight) * compressed
            )

            name = population.name
            by_compression = mass @ (adiabatic - population.totals(upstream))
            by_acceleration = (mass * granted) @ gain
            budget.add(name, "left_grid", (by_compression[0] + by_acceleration[0], 0))
            budget.add(name, "adiabatic", (0, by_compression[1]))
            budget.add(name, "reaccelerated", (0, by_acceleration[1]))
            budget.add(name, "injected", (mass * granted) @ new)
            budget.add(name, CAPPED, (mass * (1 - granted)) @ (new + gain * [0, 1]))
        return downstream
