"""The terms of the transport equation that act in momentum, along the paths of gas elements:

    Df/Dt = (1/3) (div u) p df/dp + (1/p^2) d/dp [p^2 (b f + D_p df/dp)] + j

Adiabatic change, the losses b and the source j are solved together, by each species' solver
(momentum/solver.py). Fermi II, in D_p, takes turns with them.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from yt_cosmocr.evolution import fermi_ii
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.sources import SourceTerm, secondaries_made
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.momentum.solver import SourceHistory


class Parcels(NamedTuple):
    """n parcels of gas: where their spectra are held, and what happens to them."""

    spectra: np.ndarray  # (all elements, columns)
    elements: np.ndarray  # (n,)
    path: LagrangianPath
    source: SourceTerm | None = None

    def part(self, which: np.ndarray, begin: np.ndarray, finish: np.ndarray) -> "Parcels":
        """Return some of them, between two fractions of their duration."""
        path = self.path.take(which)
        source = self.source and self.source.take(which).part(path, begin, finish)
        return Parcels(self.spectra, self.elements[which], path.part(begin, finish), source)


def follow(species: SpeciesSet, parcels: Parcels, budget: Budget) -> None:
    """Carry the parcels' spectra along their paths, in place."""
    if parcels.path.fermi_ii_rate is None:
        _cool_and_feed(species, parcels, budget)
        return
    time = parcels.path.duration * parcels.path.fermi_ii_rate
    substeps = fermi_ii.count_substeps(time)
    for done in range(int(substeps.max(initial=0))):
        going = np.flatnonzero(substeps > done)
        part = parcels.part(going, done / substeps[going], (done + 1) / substeps[going])
        _diffuse(species, part, time[going] / substeps[going], budget)
        # Losses come last, so that electrons are never left above their cut-off.
        _cool_and_feed(species, part, budget)


def _diffuse(species: SpeciesSet, parcels: Parcels, time: np.ndarray, budget: Budget) -> None:
    for population in species.populations:
        before = parcels.spectra[parcels.elements, population.columns]
        after = fermi_ii.diffused(population, before, time)
        parcels.spectra[parcels.elements, population.columns] = after
        gain = population.totals(after) - population.totals(before)
        budget.add(population.name, "fermi_ii", parcels.path.mass @ gain)


def _cool_and_feed(species: SpeciesSet, parcels: Parcels, budget: Budget) -> None:
    """Apply adiabatic change, losses and sources. Protons feed secondaries meanwhile."""
    spectra, elements, path, source = parcels
    protons = species.protons and species.protons.select(spectra, elements)
    secondaries = species.secondaries
    if protons and secondaries:
        early = secondaries_made(species, protons, path.start, path.duration)

    histories: dict[Hashable, Any] = {}  # By default the two kinds of electron share one.
    for population in species.populations:
        if (key := population.rates.key) not in histories:
            histories[key] = population.history_along(path)
        own = population.select(spectra, elements)
        population.post(budget, population.solver.advance(own, histories[key]))
        if source is not None:
            changes = population.solver.add_source(own, histories[key], source.of(population, path))
            population.post(budget, changes, source.entry)

    if protons and secondaries:
        late = secondaries_made(species, protons, path.end, path.duration)
        if source is not None:
            # Protons build up until their source stops, and then stay. A linear rise from this
            # first rate has the same mean.
            early += np.float32(source.fraction_left(path)[:, None]) * np.maximum(late - early, 0)
        changes = secondaries.solver.add_source(
            secondaries.select(spectra, elements),
            histories[secondaries.rates.key],
            SourceHistory(early, late, column=0, youngest=np.zeros(len(elements))),
        )
        secondaries.post(budget, changes, "produced")
