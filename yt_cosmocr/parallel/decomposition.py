"""Dividing the followed volume among processes: one box of whole blocks for each."""

import numpy as np

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh.domain import Box, Domain
from yt_cosmocr.mesh.tree import BLOCK_LEVELS

Slices = tuple[slice, ...]


def _bisect(weight: np.ndarray, part: Slices, processes: int) -> list[Slices]:
    """Cut a box of blocks in two, again and again, so that all processes get about equal weight."""
    if processes == 1:
        return [part]
    own, best = weight[part], (np.inf, 0, 0, 0)
    for axis, length in enumerate(own.shape):
        below = np.cumsum(np.moveaxis(own, axis, 0).reshape(length, -1).sum(axis=1))
        for cut in range(1, length):
            blocks = own.size // length * cut
            fair = round(processes * below[cut - 1] / below[-1])
            low = min(max(fair, 1, processes - (own.size - blocks)), processes - 1, blocks)
            load = max(below[cut - 1] / low, (below[-1] - below[cut - 1]) / (processes - low))
            # Even splits across the longest side leave the least halo.
            cost = (
                load * (1 + 0.2 * abs(low / processes - 0.5)) * (1 + 0.02 * max(own.shape) / length)
            )
            best = min(best, (cost, axis, cut, low))
    _, axis, cut, low = best
    start, stop = part[axis].start, part[axis].stop
    halves = [
        (*part[:axis], span, *part[axis + 1 :])
        for span in (slice(start, start + cut), slice(start + cut, stop))
    ]
    return _bisect(weight, halves[0], low) + _bisect(weight, halves[1], processes - low)


class Decomposition:
    """``owned`` is each process's box in ``whole``; it also reads ``halo`` root cells around it."""

    def __init__(
        self,
        domain: Domain,
        whole: Box,
        processes: int,
        halo: int,
        weight: np.ndarray | None = None,
    ) -> None:
        """``weight`` is the work in each block, as from ``by_block``."""
        self.domain, self.whole, self.halo = domain, whole, halo
        self._cuts = []  # where blocks meet, in root cells from the start of ``whole``
        for start, count, cells in zip(*whole, domain.shape, strict=True):
            inner = np.arange(1, count)
            self._cuts.append(
                np.r_[0, inner[(start + inner) % cells % (1 << BLOCK_LEVELS) == 0], count]
            )
        if weight is None:
            weight = np.einsum("i,j,k->ijk", *(np.diff(cuts).astype(float) for cuts in self._cuts))
        self._shape = weight.shape
        if processes > weight.size:
            raise SettingsError(
                f"The root grid has {weight.size} block(s) of 8 cells across, and each MPI process "
                f"needs one. Use {weight.size} or fewer, not {processes}."
            )
        self._parts = _bisect(weight, tuple(slice(0, n) for n in weight.shape), processes)
        self.owned = [
            self._box(
                [(cuts[s.start], cuts[s.stop]) for cuts, s in zip(self._cuts, part, strict=True)]
            )
            for part in self._parts
        ]

    def _box(self, spans: list[tuple[int, int]]) -> Box:
        starts = (
            (start + span[0]) % cells
            for start, span, cells in zip(self.whole[0], spans, self.domain.shape, strict=True)
        )
        return tuple(map(int, starts)), tuple(int(high - low) for low, high in spans)

    def grown(self, process: int, width: int) -> Box:
        spans = []
        for axis, (cuts, part) in enumerate(zip(self._cuts, self._parts[process], strict=True)):
            low, high = cuts[part.start] - width, cuts[part.stop] + width
            wraps = self.domain.periodic[axis] and cuts[-1] == self.domain.shape[axis]
            if not wraps or high - low >= cuts[-1]:
                low, high = (0, cuts[-1]) if wraps else (max(low, 0), min(high, cuts[-1]))
            spans.append((low, high))
        return self._box(spans)

    def is_whole(self) -> bool:
        """Return whether every halo reaches as far as there is anything."""
        return all(self.grown(k, self.halo)[1] == self.whole[1] for k in range(len(self.owned)))

    def within(self, process: int, width: int) -> list[int]:
        """Return the other processes that own cells within ``width`` root cells of this one's."""
        (start, count), shape = np.array(self.grown(process, width)), np.array(self.domain.shape)
        return [
            other
            for other, (first, length) in enumerate(np.array(self.owned))
            if other != process
            and np.all(((first - start) % shape < count) | ((start - first) % shape < length))
        ]

    def holds(self, box: Box, roots: np.ndarray) -> np.ndarray:
        """Return whether each of the (n, 3) root cells is in a box."""
        return np.all((roots - np.array(box[0])) % self.domain.shape < box[1], axis=1)

    def by_block(self, roots: np.ndarray, work: np.ndarray) -> np.ndarray:
        """Return the (n,) work of cells, which lie in (n, 3) root cells, summed by block."""
        offset = (roots - np.array(self.whole[0])) % self.domain.shape
        block = [
            np.searchsorted(cuts, offset[:, k], "right") - 1 for k, cuts in enumerate(self._cuts)
        ]
        flat = np.ravel_multi_index(tuple(block), self._shape)
        return np.bincount(flat, work, int(np.prod(self._shape))).reshape(self._shape)

    def heaviest(self, weight: np.ndarray) -> float:
        return max(weight[part].sum() for part in self._parts)
