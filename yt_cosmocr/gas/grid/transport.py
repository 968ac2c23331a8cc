"""Carrying amounts per gram from one snapshot's cells to the next one's."""

from collections.abc import Iterator, Sequence

import numpy as np

from yt_cosmocr.fast import new_rows, padded, weighted_sum
from yt_cosmocr.gas.grid.advection import Advection
from yt_cosmocr.gas.grid.analysis import AnalysedSnapshot
from yt_cosmocr.gas.grid.fluxes import Flow
from yt_cosmocr.gas.history import Advected
from yt_cosmocr.mesh.regrid import Regrid


class GridTransport:
    """The ``Transport`` of a grid: onto the later snapshot's mesh, and then along the ``flows``."""

    def __init__(
        self,
        now: AnalysedSnapshot,
        regrid: Regrid,
        flows: Sequence[Flow],
        parity: int,
    ) -> None:
        self._mesh, self._mass = now.snapshot.mesh, now.snapshot.mass
        self._subdomain, self._regrid, self._flows = now.subdomain, regrid, flows
        self._parity = parity
        self._first = Advection(self._mesh, self._subdomain, flows[0], parity)

    def _steps(self) -> Iterator[Advection]:
        """Yield each flow's sweeps. They are larger than the flow, so only the first's are kept."""
        yield self._first
        for step, flow in enumerate(self._flows[1:], 1):
            yield Advection(self._mesh, self._subdomain, flow, self._parity + step)

    def advect(self, amounts: np.ndarray, occupied: np.ndarray) -> Advected:
        amounts = self._regrid(amounts)
        occupied = self._regrid(occupied) > 0
        mass, mine = self._regrid.mass, self._subdomain.mine
        inflow, gas_change = np.zeros((2, amounts.shape[1]))
        for flow, advection in zip(self._flows, self._steps(), strict=True):
            gas_change += weighted_sum(amounts, np.flatnonzero(occupied & mine), flow.first - mass)
            inflow += advection.apply(amounts, occupied)[1]
            mass = flow.last
        occupied &= mine
        gas_change += weighted_sum(amounts, np.flatnonzero(occupied), self._mass - mass)
        return Advected(amounts, occupied, inflow, gas_change)

    def carry(self, tracers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return (cells,) properties of the gas, none negative, where that gas has gone."""
        cells = len(next(iter(tracers.values())))
        packed = new_rows(cells, padded(len(tracers)))
        for column, values in enumerate(tracers.values()):
            packed[:, column] = values
        packed = self._regrid(packed)
        everywhere = np.ones(len(packed), bool)
        for advection in self._steps():
            advection.apply(packed, everywhere, outside_is_empty=False)
        return {name: packed[:, column] for column, name in enumerate(tracers)}

    def mean(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        mass = self._mass
        own = np.append(weighted_sum(amounts, elements, mass), mass @ self._subdomain.mine)
        sums = self._subdomain.total(own)
        return sums[:-1] / sums[-1]

    def look_up(self, amounts: np.ndarray, elements: np.ndarray) -> np.ndarray:
        self._subdomain.exchange_halo(amounts, near=True)
        return amounts[elements]
