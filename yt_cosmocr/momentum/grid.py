"""A momentum grid, and the columns in which a spectrum on it is held.

Momenta are x = ln(p / m c), and kinetic energies T are in m c^2. A spectrum on B bins is 2 B + 3
numbers, all per gram of gas and all additive when gas mixes:

    lower[B], upper[B]    number = lower + upper,  energy = lower T(low edge) + upper T(high edge)
    total                 the total energy E
    cut_off               E (x of the grid's top - x of the cut-off)
    spectral_age          E times the age, in the shorter cooling time at the two ends of the grid

``lower`` and ``upper`` carry the two moments of Miniati (2001), eqs. 9 and 21. In this form,
keeping both positive keeps the mean energy inside the bin, whatever transport does to each.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from yt_cosmocr.momentum import tables
from yt_cosmocr.momentum.thresholds import NODE_SPACING, WIDE_NODE_SPACING


class Selection(NamedTuple):
    """The spectra of one species in n elements of gas, within an array that may hold others."""

    spectra: np.ndarray  # (all elements, columns of all species) float32, C-ordered
    elements: np.ndarray  # (n,) indices
    column: int  # the species' first


class GridArrays(NamedTuple):
    """What kernels need of a grid. A segment is the range between two nodes."""

    bins: int
    columns: int
    total: int  # this and the next two are indices of columns
    cut_off: int
    spectral_age: int
    edges: np.ndarray  # (bins + 1,) x
    edge_momentum: np.ndarray  # (bins + 1,) p / m c
    edge_energy: np.ndarray  # (bins + 1,) T
    slope_table: np.ndarray  # float32, flat; see tables.slope_table
    nodes: np.ndarray  # (segments + 1,) x
    node_energy: np.ndarray  # (segments + 1,) T
    energy_series: np.ndarray  # (segments, 5) float32; see tables.energy_series
    inverse_width: np.ndarray  # (segments,) in x
    bin_of: np.ndarray  # (segments,)
    edge_node: np.ndarray  # (bins + 1,) the node of each edge
    number_only: bool
    inflow: bool  # whether the spectrum continues below the grid


class MomentumGrid:
    """Bins between (bins + 1,) ``edges``, which are given as p / m c and held as x.

    With ``number_only``, slopes come from neighbouring bins' numbers and not from energies. Loss
    rates are sampled at ``nodes``, of which every edge is one. Those are fewer in bins above
    p / m c = ``smooth_above``, where the rates must be nearly proportional to p.
    """

    def __init__(
        self, edges: np.ndarray, number_only: bool = False, smooth_above: float = np.inf
    ) -> None:
        self.edges = np.log(np.asarray(edges, float))
        self.edge_energy = tables.kinetic_energy(np.exp(self.edges))
        self.bins = len(self.edges) - 1
        self.number_only = number_only
        self.total = 2 * self.bins
        self.cut_off = self.total + 1
        self.spectral_age = self.total + 2
        self.columns = self.total + 3
        # The T that a particle in each column counts for.
        self.column_energy = np.concatenate([self.edge_energy[:-1], self.edge_energy[1:], [0] * 3])
        spacing = np.where(edges[:-1] > smooth_above, WIDE_NODE_SPACING, NODE_SPACING)
        segments = np.ceil(np.diff(self.edges) / spacing).astype(np.int64)
        self._edge_node = np.concatenate([[0], np.cumsum(segments)])
        self.nodes = np.interp(np.arange(self._edge_node[-1] + 1), self._edge_node, self.edges)

    def _key(self) -> tuple[bytes, bytes, bool]:
        return self.edges.tobytes(), self._edge_node.tobytes(), self.number_only

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MomentumGrid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @cached_property
    def arrays(self) -> GridArrays:
        return GridArrays(
            bins=self.bins,
            columns=self.columns,
            total=self.total,
            cut_off=self.cut_off,
            spectral_age=self.spectral_age,
            edges=self.edges,
            edge_momentum=np.exp(self.edges),
            edge_energy=self.edge_energy,
            slope_table=tables.slope_table(self.edges).astype(np.float32).ravel(),
            nodes=self.nodes,
            node_energy=tables.kinetic_energy(np.exp(self.nodes)),
            energy_series=tables.energy_series(self.nodes),
            inverse_width=1 / np.diff(self.nodes),
            bin_of=np.repeat(np.arange(self.bins), np.diff(self._edge_node)),
            edge_node=self._edge_node,
            number_only=self.number_only,
            inflow=True,
        )

    def numbers(self, spectra: np.ndarray) -> np.ndarray:
        """Return (..., bins) numbers from (..., columns) spectra."""
        return spectra[..., : self.bins].astype(float) + spectra[..., self.bins : self.total]

    def energies(self, spectra: np.ndarray) -> np.ndarray:
        """Return (..., bins) kinetic energies in m c^2 from (..., columns) spectra."""
        lower = spectra[..., : self.bins]
        upper = spectra[..., self.bins : self.total]
        return lower * self.edge_energy[:-1] + upper * self.edge_energy[1:]

    def totals(self, spectra: np.ndarray) -> np.ndarray:
        """Return (..., 2) total number and energy from (..., columns) spectra."""
        energy = self.column_energy[: self.total]
        weights = np.stack([np.ones_like(energy), energy], axis=1)
        return spectra[..., : self.total] @ weights

    def pack(self, numbers: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """Return (..., columns) spectra of no age and no cut-off, for (..., bins) moments."""
        upper = (energies - numbers * self.edge_energy[:-1]) / np.diff(self.edge_energy)
        upper = np.clip(upper, 0, numbers)
        total = energies.sum(axis=-1, keepdims=True)
        return np.concatenate([numbers - upper, upper, total, 0 * total, 0 * total], axis=-1)

    def power_law(self, slope: float) -> np.ndarray:
        """Return the spectrum of f ~ p^-slope over the whole grid, with one particle in all."""
        width = np.diff(self.edges)
        scaled_slope = (3 - slope) * width
        log_number = (3 - slope) * self.edges[:-1]
        log_number += np.log(width * tables.mean_of_exp(scaled_slope))
        numbers = np.exp(log_number - log_number.max())
        numbers /= numbers.sum()
        mean = tables.bin_mean(tables.kinetic_energy, self.edges[:-1], width, scaled_slope)
        return self.pack(numbers, numbers * mean)
