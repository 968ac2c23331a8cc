"""The terms of the transport equation (interval.py), each applied in place.

Transport comes first. The rest is done in the later snapshot's elements, along their gas's path:

    gas that no shock crosses    start ----------------------------------------------> end
    gas that a shock crosses     start ------> | jump, injection | ---- its age -----> end
"""

from collections.abc import Callable

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.mixture import Mixture, Release
from yt_cosmocr.evolution.shocks import add_rows, limit_seeds
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.gas.history import GasHistory, LagrangianPath, Substep
from yt_cosmocr.kernels import parallel_for

# Elements that a thread takes at a time, so that their temporary arrays stay in its cache.
CHUNK = 8192


def advect(cosmic_rays: CosmicRays, history: GasHistory, budget: Budget) -> None:
    """Carry the spectra with the gas (Miniati 2001, section 3.4, eq. 30).

    d(rho c)/dt + div(rho u c) = 0, for each amount c per gram.
    """
    mixture = cosmic_rays.mixture
    advected = history.transport.advect(cosmic_rays.spectra, cosmic_rays.occupied)
    spectra = cosmic_rays.spectra = advected.amounts
    mixture.post(budget, "left_box", advected.inflow)
    mixture.post(budget, "gas_change", advected.gas_change)
    elements = np.flatnonzero(advected.occupied)
    mixture.retotal(spectra, elements)
    elements = mixture.sweep_dust(spectra, elements, history.transport.mean(spectra, elements))
    cosmic_rays.occupied = np.zeros(len(spectra), bool)
    cosmic_rays.occupied[elements] = True


def close_moments(cosmic_rays: CosmicRays, history: GasHistory, budget: Budget) -> None:
    """Set each bin's energy from the numbers, for species in the paper's number-only scheme."""
    elements = np.flatnonzero(cosmic_rays.occupied)
    for population in cosmic_rays.mixture.populations:
        population.forget_energies(cosmic_rays.spectra, elements, history.mass, budget)


def take_seeds(cosmic_rays: CosmicRays, history: GasHistory, substep: Substep) -> np.ndarray:
    """Take out, and return, the (crossings, columns) spectra of the gas that shocks are to cross.

    An element inside a shock also holds particles that the shock has already accelerated. The
    seeds are told from them by the spectrum of the gas upstream:

        seeds = min(mass fraction x upstream spectrum, the element's own spectrum)
    """
    mixture, spectra, crossings = cosmic_rays.mixture, cosmic_rays.spectra, substep.crossings
    if crossings is None:
        return mixture.empty(0)
    seeds = history.transport.look_up(spectra, crossings.upstream_element)
    limit_seeds(spectra, crossings.element, crossings.mass_fraction, seeds)
    add_rows(spectra, crossings.element, -1.0, seeds)
    mixture.retotal(spectra, crossings.element)
    mixture.retotal(seeds, np.arange(len(seeds)))
    return seeds


def evolve_momentum(cosmic_rays: CosmicRays, substep: Substep, budget: Budget) -> None:
    """Apply adiabatic change, losses, Fermi II and continuous sources along the gas's paths."""
    mixture = cosmic_rays.mixture
    has_sources = any(one.species.source is not None for one in mixture.populations)
    if has_sources:
        cosmic_rays.occupied[substep.elements] = True
    active = np.flatnonzero(cosmic_rays.occupied[substep.elements])

    def work(chunk: slice, budget: Budget) -> None:
        path = substep.paths.take(active[chunk])
        source = _continuous_sources(mixture, path) if has_sources else None
        mixture.follow(cosmic_rays.spectra, substep.elements[active[chunk]], path, budget, source)

    _in_chunks(mixture, len(active), work, budget)


def cross_shocks(
    cosmic_rays: CosmicRays, seeds: np.ndarray, substep: Substep, budget: Budget
) -> None:
    """Follow ``seeds`` up to their shock, through it and on downstream, and put them back.

    The shock re-accelerates them, and injects new particles (Miniati 2001, section 3.5).
    """
    mixture, acceleration = cosmic_rays.mixture, cosmic_rays.acceleration
    if (all_crossings := substep.crossings) is None:
        return
    assert acceleration, "shocks are looked for only in a run with an injection model"

    def work(chunk: slice, budget: Budget) -> None:
        crossings, spectra = all_crossings.take(chunk), seeds[chunk]
        if len(seeded := np.flatnonzero(mixture.occupied(spectra))):
            mixture.follow(spectra, seeded, crossings.upstream.take(seeded), budget)
        accelerated = acceleration.cross(spectra, crossings, budget)
        source = Release(accelerated, accelerated, crossings.youngest_age, None)
        spectra[:] = 0
        mixture.follow(spectra, np.arange(len(spectra)), crossings.downstream, budget, source)
        add_rows(cosmic_rays.spectra, crossings.element, 1.0, spectra)

    _in_chunks(mixture, len(seeds), work, budget)
    cosmic_rays.occupied[all_crossings.element] = True


def _continuous_sources(mixture: Mixture, path: LagrangianPath) -> Release:
    """Return what the species' own sources release along a path."""
    count = len(path.mass)
    ends = mixture.empty(count), mixture.empty(count)
    for population in mixture.populations:
        if (source := population.species.source) is not None:
            per_erg = population.grid.power_law(source.slope)
            per_erg *= source.efficiency / population.totals(per_erg)[1]
            for spectra, power in zip(ends, path.source_power[population.name], strict=True):
                spectra[:, population.columns] = np.outer(power * path.duration, per_erg)
    return Release(*ends, np.zeros(count), "source")


def _in_chunks(
    mixture: Mixture, count: int, work: Callable[[slice, Budget], None], budget: Budget
) -> None:
    """Do ``work`` on chunks of ``range(count)`` on all threads, each with a budget of its own."""

    def run(start: int, stop: int) -> Budget:
        own = Budget()
        work(slice(start, stop), own)
        return own

    # A user's loss process takes a coefficient for every node, so fewer elements at a time.
    terms = max(len(population.rates.names) for population in mixture.populations)
    budget.merge(parallel_for(run, count, max(CHUNK * 8 // max(terms, 8), 64)))
