"""The part of a mesh that this process answers for, and the halo around it."""

import os
from typing import Any

import numpy as np

from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.parallel.decomposition import Decomposition

# Root cells of halo in which cosmic rays are needed: by transport's stencil, and as seeds.
NEAR = 6


class Subdomain:
    """What the solvers ask of a mesh. For one process, which owns all of it, that is trivial."""

    def __init__(self, cells: int) -> None:
        self.owned = np.arange(cells)
        self.mine = np.ones(cells, bool)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum an array over all processes."""
        return values

    def largest(self, value: float) -> float:
        return value

    def exchange_halo(self, values: np.ndarray, near: bool = False) -> None:
        """Copy other processes' cells into this one's halo, or only into its ``near`` part."""


def _finish(request: Any) -> None:
    """Wait for a message. MPI's own wait spins, which starves processes that share a core."""
    while not request.Test():
        os.sched_yield()


class MpiSubdomain(Subdomain):
    """Cells are in the same order on all processes, so lists of them need not be sent."""

    def __init__(self, mesh: Mesh, decomposition: Decomposition, comm: Any) -> None:
        self.comm, roots = comm, mesh.index >> mesh.level[:, None]
        self.mine = decomposition.holds(decomposition.owned[comm.rank], roots)
        self.owned, halo = np.flatnonzero(self.mine), np.flatnonzero(~self.mine)
        self.partners: dict[bool, list[tuple[int, np.ndarray, np.ndarray]]] = {}
        for near, width in ((True, NEAR), (False, decomposition.halo)):
            wanted = halo[decomposition.holds(decomposition.grown(comm.rank, width), roots[halo])]
            self.partners[near] = [
                (
                    other,
                    self.owned[
                        decomposition.holds(decomposition.grown(other, width), roots[self.owned])
                    ],
                    wanted[decomposition.holds(decomposition.owned[other], roots[wanted])],
                )
                for other in decomposition.within(comm.rank, width)
            ]

    def total(self, values: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(values)
        result = np.empty_like(values)
        _finish(self.comm.Iallreduce(values, result))
        return result

    def largest(self, value: float) -> float:
        own, everyone = np.array([value], float), np.empty(self.comm.size)
        _finish(self.comm.Iallgather(own, everyone))
        return everyone.max()

    def exchange_halo(self, values: np.ndarray, near: bool = False) -> None:
        requests, buffers = [], []
        for other, send, receive in self.partners[near]:
            outgoing, incoming = (
                values[send],
                np.empty((len(receive), *values.shape[1:]), values.dtype),
            )
            requests += [self.comm.Irecv(incoming, other), self.comm.Isend(outgoing, other)]
            buffers.append((receive, incoming, outgoing))
        for request in requests:
            _finish(request)
        for receive, incoming, _ in buffers:
            values[receive] = incoming
