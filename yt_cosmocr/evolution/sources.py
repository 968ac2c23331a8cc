"""The source term j(p) of the transport equation (Miniati 2001, eqs. 11 and 23)."""

from dataclasses import dataclass

import numpy as np

from yt_cosmocr.evolution.population import Population
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.momentum.grid import Selection
from yt_cosmocr.momentum.solver import SourceHistory
from yt_cosmocr.physics import hadronic
from yt_cosmocr.physics.gas import GasState

# The least fraction of a path for which a source runs, so that a sudden one has a finite rate.
_BRIEFEST = 1e-12


@dataclass(frozen=True)
class SourceTerm:
    """Spectra that are released from the start of n paths until ``youngest_age`` before the end."""

    early: np.ndarray  # (n, columns of all species): all that it would release at its first rate
    late: np.ndarray  # the same at its last rate
    youngest_age: np.ndarray  # (n,) s
    entry: str | None  # in the budget; None if it is there already

    def fraction_left(self, path: LagrangianPath) -> np.ndarray:
        """Return the fraction of each path's duration that is left when the source stops."""
        return self.youngest_age / np.maximum(path.duration, 1e-30)

    def of(self, population: Population, path: LagrangianPath) -> SourceHistory:
        return SourceHistory(self.early, self.late, population.column, self.fraction_left(path))

    def take(self, which: np.ndarray) -> "SourceTerm":
        return SourceTerm(self.early[which], self.late[which], self.youngest_age[which], self.entry)

    def part(self, path: LagrangianPath, begin: np.ndarray, finish: np.ndarray) -> "SourceTerm":
        """Return what is released between two (n,) fractions of the path's duration."""
        stop = np.maximum(1 - self.fraction_left(path), _BRIEFEST)
        low = np.minimum(begin / stop, 1)[:, None]
        high = np.minimum(finish / stop, 1)[:, None]
        change = self.late - self.early
        return SourceTerm(
            early=((self.early + low * change) * (high - low)).astype(np.float32),
            late=((self.early + high * change) * (high - low)).astype(np.float32),
            youngest_age=np.maximum(finish - stop, 0) * path.duration,
            entry=self.entry,
        )


def continuous_sources(species: SpeciesSet, path: LagrangianPath) -> SourceTerm:
    """Return what the species' own sources release along a path.

    Each is j ~ p^-slope, with an energy per gram of efficiency x power per gram x duration.
    """
    count = len(path.mass)
    ends = species.empty(count), species.empty(count)
    for population in species.populations:
        if (source := population.species.source) is not None:
            per_erg = population.grid.power_law(source.slope)
            per_erg *= source.efficiency / population.totals(per_erg)[1]
            for spectra, power in zip(ends, path.source_power[population.name], strict=True):
                spectra[:, population.columns] = np.outer(power * path.duration, per_erg)
    return SourceTerm(*ends, np.zeros(count), "source")


def secondaries_made(
    species: SpeciesSet, protons: Selection, gas: GasState, duration: np.ndarray
) -> np.ndarray:
    """Return the spectra of the e+ and e- that protons would make in (n,) ``duration`` s.

    That is duration x target density x the integral over protons of c beta d sigma / dE
    (Miniati 2001, section 3.6, eq. 56). The result has the secondaries' columns alone.
    """
    assert species.yields
    made = species.yields.over(protons)
    made *= (hadronic.RATE_UNIT * gas.target_density * duration).astype(np.float32)[:, None]
    return made
