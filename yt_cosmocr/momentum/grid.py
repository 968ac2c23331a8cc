"""A momentum grid, and the layout of a spectrum on it.

Momenta are held as x = ln(p / m c) and kinetic energies T in m c^2. A spectrum on B bins is a row
of 2 B + 3 numbers, all per gram of gas and all additive when gas mixes:

    lower[B], upper[B]    number = lower + upper,  energy = lower T(low edge) + upper T(high edge)
    E                     total energy
    E d                   its product with d = x_max - x(cut-off)
    E w                   and with the wear: the age, in the grid's shortest cooling times

``lower`` and ``upper`` carry the paper's two moments (nbin.eq, ebin.eq). In this form, keeping
both positive keeps the mean energy inside the bin, whatever transport does to each.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from yt_cosmocr.momentum import tables

# Loss rates are sampled at nodes no further apart than this in x.
NODE_SPACING = 0.25
# The same for bins in which they are known to be nearly proportional to p.
WIDE_SPACING = 0.6


class GridArrays(NamedTuple):
    """What kernels need of a grid."""

    bins: int
    edges: np.ndarray  # (B + 1,) x
    edge_momentum: np.ndarray  # (B + 1,) p / m c
    edge_energy: np.ndarray  # (B + 1,) T
    tilt: np.ndarray  # float32, flat; see tables.tilt_table
    nodes: np.ndarray  # (J + 1,) x; every edge is a node
    node_energy: np.ndarray  # (J + 1,) T
    series: np.ndarray  # (J, 5) float32; see tables.energy_series
    inverse_width: np.ndarray  # (J,) of the segment between two nodes
    bin_of: np.ndarray  # (J,) bin of each segment
    edge_node: np.ndarray  # (B + 1,) node of each edge
    number_only: bool  # slopes come from neighbouring bins' numbers, not from energies
    inflow: bool  # the spectrum continues below the grid


class MomentumGrid:
    """Bins between ``edges`` (B + 1,), given as p / m c like ``smooth_above``; see WIDE_SPACING."""

    def __init__(
        self, edges: np.ndarray, number_only: bool = False, smooth_above: float = np.inf
    ) -> None:
        self.edges = np.log(np.asarray(edges, float))
        self.edge_energy = tables.kinetic_energy(np.exp(self.edges))
        self.bins = len(self.edges) - 1
        self.columns = 2 * self.bins + 3
        self.total = 2 * self.bins  # the column of E
        self.column_energy = np.concatenate([self.edge_energy[:-1], self.edge_energy[1:], [0] * 3])
        self.number_only = number_only
        self._spacing = np.where(edges[:-1] > smooth_above, WIDE_SPACING, NODE_SPACING)

    def _key(self) -> tuple[bytes, bytes, bool]:
        return self.edges.tobytes(), self._spacing.tobytes(), self.number_only

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MomentumGrid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @cached_property
    def arrays(self) -> GridArrays:
        counts = np.ceil(np.diff(self.edges) / self._spacing).astype(np.int64)
        edge_node = np.concatenate([[0], np.cumsum(counts)])
        nodes = np.interp(np.arange(edge_node[-1] + 1), edge_node, self.edges)
        return GridArrays(
            self.bins,
            self.edges,
            np.exp(self.edges),
            self.edge_energy,
            tables.tilt_table(self.edges).astype(np.float32).ravel(),
            nodes,
            tables.kinetic_energy(np.exp(nodes)),
            tables.energy_series(nodes),
            1 / np.diff(nodes),
            np.repeat(np.arange(self.bins), counts),
            edge_node,
            self.number_only,
            True,
        )

    def numbers(self, rows: np.ndarray) -> np.ndarray:
        """Return (..., B) numbers from (..., columns) rows."""
        return rows[..., : self.bins].astype(float) + rows[..., self.bins : 2 * self.bins]

    def energies(self, rows: np.ndarray) -> np.ndarray:
        """Return (..., B) kinetic energies in m c^2 from (..., columns) rows."""
        lower, upper = rows[..., : self.bins], rows[..., self.bins : 2 * self.bins]
        return lower * self.edge_energy[:-1] + upper * self.edge_energy[1:]

    def totals(self, rows: np.ndarray) -> np.ndarray:
        """Return (..., 2) total number and energy from (..., columns) rows."""
        energy = self.column_energy[: self.total]
        weights = np.stack([np.ones_like(energy), energy], axis=1)
        return rows[..., : 2 * self.bins] @ weights

    def pack(self, numbers: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """Return (..., columns) rows for (..., B) moments, with the cut-off at the grid's top."""
        upper = (energies - numbers * self.edge_energy[:-1]) / np.diff(self.edge_energy)
        upper = np.clip(upper, 0, numbers)
        total = energies.sum(axis=-1, keepdims=True)
        return np.concatenate([numbers - upper, upper, total, 0 * total, 0 * total], axis=-1)

    def power_law(self, slope: float) -> np.ndarray:
        """Return the row of f ~ p^-slope over the whole grid, with one particle in all."""
        width, index = np.diff(self.edges), 3 - slope
        tilt = index * width
        log_number = index * self.edges[:-1] + np.log(width * tables.mean_of_exp(tilt))
        numbers = np.exp(log_number - log_number.max())
        numbers /= numbers.sum()
        mean = tables.bin_mean(tables.kinetic_energy, self.edges[:-1], width, tilt)
        return self.pack(numbers, numbers * mean)
