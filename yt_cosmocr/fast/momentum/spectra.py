"""Loops over whole (elements, columns) float32 arrays that hold the spectra of all species.

momentum/grid.py gives the columns of one species.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yt_cosmocr.fast.vectors.rows import ask_for
from yt_cosmocr.kernels import loop, uint, wide

# A carried total energy below this fraction of the sum over bins is too noisy to divide by, so the
# cut-off and the age that it weights are forgotten.
_LEAST_TOTAL = 1e-3
# Rows are asked of memory this many elements ahead of their use.
_AHEAD = 4


class Layout(NamedTuple):
    """Where each species lies among the columns."""

    first: np.ndarray  # (species,) its first column
    total: np.ndarray  # (species,) that of its total energy, which two more columns follow
    energy: np.ndarray  # (columns,) the T that a particle in each column counts for

    @classmethod
    def of(cls, column_energies: Sequence[np.ndarray]) -> "Layout":
        """Return the layout of species that follow each other, from their ``column_energy``."""
        ends = np.cumsum([0, *map(len, column_energies)])
        return cls(ends[:-1], ends[1:] - 3, np.concatenate(column_energies))


@loop
def _any_above(
    layout: Layout, spectra: np.ndarray, elements: np.ndarray, floor: np.ndarray, above: np.ndarray
) -> None:
    for n, element in enumerate(elements):
        above[n] = False
        for k, column in enumerate(layout.total):
            above[n] |= not spectra[element, column] <= floor[k]  # NaN is kept, to be reported


def any_above(
    layout: Layout, spectra: np.ndarray, elements: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Return whether each of ``elements`` has more energy of any species than its ``floor``."""
    above = np.empty(len(elements), bool)
    _any_above(layout, spectra, elements, floor, above)
    return above


@loop
def sum_energies(layout: Layout, spectra: np.ndarray, elements: np.ndarray) -> None:
    """Set each total energy to the sum over bins, keeping the cut-off and the age."""
    for n, element in enumerate(elements):
        ask_for(spectra, elements[min(n + _AHEAD, len(elements) - 1)], wide(0), spectra.shape[1])
        row = spectra[element]
        for k, total in enumerate(layout.total):
            even = odd = 0.0  # Two sums run side by side.
            for i in range(uint(layout.first[k]), uint(total), uint(2)):
                even += row[i] * layout.energy[i]
                odd += row[i + uint(1)] * layout.energy[i + uint(1)]
            energy = even + odd
            scale = energy / row[total] if row[total] > _LEAST_TOTAL * energy else 0.0
            row[total] = energy
            row[total + 1] *= scale
            row[total + 2] *= scale


@loop
def limit_seeds(
    spectra: np.ndarray, elements: np.ndarray, mass_fraction: np.ndarray, seeds: np.ndarray
) -> None:
    """Turn the upstream spectra ``seeds`` into min(mass_fraction seeds, spectra[elements])."""
    for n, element in enumerate(elements):
        own = spectra[element]
        seed = seeds[n]
        fraction = np.float32(mass_fraction[n])
        for column in range(len(seed)):
            seed[column] = min(fraction * seed[column], own[column])


@loop
def add_spectra(spectra: np.ndarray, elements: np.ndarray, factor: float, more: np.ndarray) -> None:
    """spectra[elements] += factor more."""
    for n, element in enumerate(elements):
        own = spectra[element]
        added = more[n]
        for column in range(len(own)):
            own[column] += np.float32(factor) * added[column]
