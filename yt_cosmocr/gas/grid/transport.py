"""Carrying amounts per gram from one snapshot's cells to the next one's."""

import numpy as np

from yt_cosmocr.fast import new_rows, padded, weighted_sum
from yt_cosmocr.gas.grid.advection import Advection
from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.gas.history import Advected
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.mesh.regrid import Regrid
from yt_cosmocr.parallel.subdomain import Subdomain


class GridTransport:
    """The ``Transport`` of a grid: onto the later ``mesh``, and then along the ``flow``."""

    def __init__(
        self, mesh: Mesh, subdomain: Subdomain, regrid: Regrid, flow: Flow, parity: int
    ) -> None:
        self._subdomain, self._regrid, self._flow = subdomain, regrid, flow
        self._advection = Advection(mesh, subdomain, flow, parity)

    def advect(self, amounts: np.ndarray, occupied: np.ndarray) -> Advected:
        flow, regrid, mine = self._flow, self._regrid, self._subdomain.mine
        amounts = regrid(amounts)
        occupied = regrid(occupied) > 0
        appeared = weighted_sum(amounts, np.flatnonzero(occupied & mine), flow.first - regrid.mass)
        scalars, inflow = self._advection.apply(amounts, occupied)
        occupied = scalars.occupied & mine
        vanished = weighted_sum(scalars.values, np.flatnonzero(occupied), flow.last - flow.mass)
        return Advected(scalars.values, occupied, inflow, gas_change=appeared - vanished)

    def carry(self, tracers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return (cells,) properties of the gas, none negative, where that gas has gone."""
        cells = len(next(iter(tracers.values())))
        packed = new_rows(cells, padded(len(tracers)))
        for column, values in enumerate(tracers.values()):
            packed[:, column] = values
        packed = self._regrid(packed)
        everywhere = np.ones(len(packed), bool)
        packed = self._advection.apply(packed, everywhere, outside_is_empty=False)[0].values
        return {name: packed[:, column] for column, name in enumerate(tracers)}

    def mean(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        mass = self._flow.mass
        own = np.append(weighted_sum(amounts, elements, mass), mass @ self._subdomain.mine)
        sums = self._subdomain.total(own)
        return sums[:-1] / sums[-1]

    def look_up(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        self._subdomain.exchange_halo(amounts, near=True)
        return amounts[elements]
