"""The terms of the transport equation (interval.py), each applied in place.

Transport comes first. The rest is done in the later snapshot's elements, along their gas's path:

    gas that no shock crosses    start ----------------------------------------------> end
    gas that a shock crosses     start ------> | jump, injection | ---- its age -----> end
"""

from collections.abc import Callable

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.momentum_step import Parcels, follow
from yt_cosmocr.evolution.sources import SourceTerm, continuous_sources
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.fast.momentum import add_spectra, limit_seeds
from yt_cosmocr.gas.history import GasHistory, Substep
from yt_cosmocr.kernels import parallel_for
from yt_cosmocr.momentum.solver import LossHistory

# Elements that a thread takes at a time, so that their temporary arrays stay in its cache.
CHUNK = 8192
# That holds for up to this many loss terms. A user's process has one for every node of the grid,
# so chunks shrink in proportion, but no further than a few batches of the fast solver.
CHUNK_TERMS = 8
SMALLEST_CHUNK = 64


def advect(cosmic_rays: CosmicRays, history: GasHistory, budget: Budget) -> None:
    """Carry the spectra with the gas (Miniati 2001, section 3.4, eq. 30).

    d(rho c)/dt + div(rho u c) = 0, for each amount c per gram.
    """
    species = cosmic_rays.species
    advected = history.transport.advect(cosmic_rays.spectra, cosmic_rays.occupied)
    spectra = cosmic_rays.spectra = advected.amounts
    species.post(budget, "left_box", advected.inflow)
    species.post(budget, "gas_change", advected.gas_change)
    elements = np.flatnonzero(advected.occupied)
    species.sum_energies(spectra, elements)
    elements = species.apply_floor(spectra, elements, history.transport.mean(spectra, elements))
    cosmic_rays.occupied = np.zeros(len(spectra), bool)
    cosmic_rays.occupied[elements] = True


def close_moments(cosmic_rays: CosmicRays, history: GasHistory, budget: Budget) -> None:
    """Set each bin's energy from the numbers, for species in the paper's number-only scheme.

    That is q[i + 1] - q[i] = q[i] - q[i - 1] (section 3.1), which a solver imposes after any step.
    """
    for population in cosmic_rays.species.populations:
        if population.grid.number_only:
            elements = np.flatnonzero(cosmic_rays.occupied)
            terms = len(population.rates.terms.names)
            no_change = LossHistory.sudden(terms, np.zeros(len(elements)), history.mass[elements])
            own = population.select(cosmic_rays.spectra, elements)
            changes = population.solver.advance(own, population.solver.prepare(no_change))
            population.post(budget, changes)


def take_seeds(cosmic_rays: CosmicRays, history: GasHistory, substep: Substep) -> np.ndarray:
    """Take out, and return, the (crossings, columns) spectra of the gas that shocks are to cross.

    An element inside a shock also holds particles that the shock has already accelerated. The
    seeds are told from them by the spectrum of the gas upstream:

        seeds = min(mass fraction x upstream spectrum, the element's own spectrum)
    """
    species = cosmic_rays.species
    spectra = cosmic_rays.spectra
    crossings = substep.crossings
    if crossings is None:
        return species.empty(0)
    seeds = history.transport.look_up(spectra, crossings.upstream_element)
    limit_seeds(spectra, crossings.element, crossings.mass_fraction, seeds)
    add_spectra(spectra, crossings.element, -1.0, seeds)
    species.sum_energies(spectra, crossings.element)
    species.sum_energies(seeds, np.arange(len(seeds)))
    return seeds


def evolve_momentum(cosmic_rays: CosmicRays, substep: Substep, budget: Budget) -> None:
    """Apply adiabatic change, losses, Fermi II and continuous sources along the gas's paths."""
    species = cosmic_rays.species
    has_sources = any(one.species.source is not None for one in species.populations)
    if has_sources:
        cosmic_rays.occupied[substep.elements] = True
    active = np.flatnonzero(cosmic_rays.occupied[substep.elements])

    def work(chunk: slice, budget: Budget) -> None:
        path = substep.paths.take(active[chunk])
        source = continuous_sources(species, path) if has_sources else None
        elements = substep.elements[active[chunk]]
        follow(species, Parcels(cosmic_rays.spectra, elements, path, source), budget)

    _in_chunks(species, len(active), work, budget)


def cross_shocks(
    cosmic_rays: CosmicRays, seeds: np.ndarray, substep: Substep, budget: Budget
) -> None:
    """Follow ``seeds`` up to their shock, through it and on downstream, and put them back.

    The shock re-accelerates them, and injects new particles (Miniati 2001, section 3.5).
    ``seeds`` are overwritten.
    """
    species = cosmic_rays.species
    acceleration = cosmic_rays.acceleration
    if (all_crossings := substep.crossings) is None:
        return
    assert acceleration, "shocks are looked for only in a run with an injection model"

    def work(chunk: slice, budget: Budget) -> None:
        crossings = all_crossings.take(chunk)
        upstream = seeds[chunk]
        if len(seeded := np.flatnonzero(species.occupied(upstream))):
            follow(species, Parcels(upstream, seeded, crossings.upstream.take(seeded)), budget)
        accelerated = acceleration.cross(upstream, crossings, budget)
        # A shock takes time to cross an element, so it acts as a source for that time.
        source = SourceTerm(accelerated, accelerated, crossings.youngest_age, entry=None)
        downstream = species.empty(len(upstream))
        everywhere = np.arange(len(downstream))
        follow(species, Parcels(downstream, everywhere, crossings.downstream, source), budget)
        add_spectra(cosmic_rays.spectra, crossings.element, 1.0, downstream)

    _in_chunks(species, len(seeds), work, budget)
    cosmic_rays.occupied[all_crossings.element] = True


def _in_chunks(
    species: SpeciesSet, count: int, work: Callable[[slice, Budget], None], budget: Budget
) -> None:
    """Do ``work`` on chunks of ``range(count)`` on all threads, each with a budget of its own."""

    def run(start: int, stop: int) -> Budget:
        own = Budget()
        work(slice(start, stop), own)
        return own

    terms = max(len(population.rates.terms.names) for population in species.populations)
    chunk = max(CHUNK * CHUNK_TERMS // max(terms, CHUNK_TERMS), SMALLEST_CHUNK)
    budget.merge(parallel_for(run, count, chunk))
