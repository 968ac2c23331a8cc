"""The momentum part of an interval, done after transport in the later snapshot's cells.

gas that no front crosses    start ----------------------------------------------> end
gas that a front crosses     start ------> | jump, injection | ---- its age -----> end
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.course import Course
from yt_cosmocr.evolution.mixture import Mixture, Release
from yt_cosmocr.evolution.path import Path
from yt_cosmocr.evolution.shocking import Shocking, add_rows, take_out
from yt_cosmocr.gas.grid.shocks.jump import Crossings
from yt_cosmocr.kernels import parallel_for
from yt_cosmocr.physics import jumps
from yt_cosmocr.physics.gas import GasState

CHUNK = 8192


def _behind(crossings: Crossings, gas: GasState) -> GasState:
    return replace(
        gas,
        density=crossings.density,
        temperature=crossings.temperature,
        magnetic_energy=crossings.magnetic_energy,
    )


@dataclass
class Ageing:
    """``course`` and ``rows`` cover all cells of the mesh, and are changed in place."""

    mixture: Mixture
    shocking: Shocking | None
    course: Course
    rows: np.ndarray
    budget: Budget

    def _chunks(self, count: int, work: Callable[[slice, Budget], None]) -> None:
        def run(start: int, stop: int) -> Budget:
            budget = Budget()
            work(slice(start, stop), budget)
            return budget

        # A user's loss process takes a coefficient for every node, so fewer cells at a time.
        terms = max(len(population.rates.names) for population in self.mixture.populations)
        self.budget.merge(parallel_for(run, count, max(CHUNK * 8 // max(terms, 8), 64)))

    def smooth(self, cells: np.ndarray, power: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
        """Age ``cells`` along their course, with sources of ``power`` erg/s/g at its ends."""

        def work(part: slice, budget: Budget) -> None:
            own = self.course.take(cells[part])
            release = sources(self.mixture, power, cells[part], own.duration) if power else None
            self.mixture.follow(self.rows, cells[part], own, budget, release)

        self._chunks(len(cells), work)

    def _stretch(
        self,
        whole: Path,
        begin: np.ndarray,
        finish: np.ndarray,
        start: GasState,
        end: GasState,
        shift: np.ndarray,
    ) -> Path:
        """Return a path between two times, given as shares of the interval."""
        span = self.course.span
        return replace(
            whole,
            start=replace(start, redshift=span.redshift(begin)),
            end=replace(end, redshift=span.redshift(finish)),
            duration=(finish - begin) * span.duration,
            shift=shift,
            slowing=span.slowing * (span.progress(finish) - span.progress(begin)),
        )

    def cross(
        self,
        crossings: Crossings,
        taken: np.ndarray,
        path: Path,
        bath: GasState,
        begin: np.ndarray,
        finish: np.ndarray,
    ) -> None:
        """Age ``taken`` up to its crossing, shock it, age the result, and add that to the rows.

        ``path`` and ``bath``, the state that the shocked gas ends in, are by crossing; so are the
        shares of the interval at which they ``begin`` and ``finish``.
        """
        shocking, gamma = self.shocking, self.course.now.snapshot.gamma
        assert shocking

        def work(part: slice, budget: Budget) -> None:
            own, whole, seeds = crossings.take(part), path.take(part), taken[part]
            start, end = begin[part], finish[part]
            first, last = np.clip(own.first, start, end), np.clip(own.last, start, end)
            time, everyone = (first + last) / 2, np.arange(len(seeds))
            if len(held := np.flatnonzero(self.mixture.occupied(seeds))):
                density = own.density / jumps.compression_ratio(own.mach, gamma)
                afar = replace(whole.start, density=density * np.exp(-3 * own.lead_in))
                approach = self._stretch(
                    whole, start, time, afar, replace(afar, density=density), own.lead_in
                )
                self.mixture.follow(seeds, held, approach.take(held), budget)
            fresh = shocking.cross(seeds, own, gamma, whole.mass, budget)

            behind = _behind(own, whole.start)
            settled = replace(bath.take(part), density=own.density * np.exp(3 * own.lead_out))
            # The path is the oldest particles'; those of mean age get the shift that is left.
            shift = own.lead_out * np.maximum(end - first, 1e-30) / np.maximum(end - time, 1e-30)
            onward = self._stretch(whole, first, end, behind, settled, shift)
            release = Release(fresh, fresh, (end - last) * self.course.span.duration, None)
            seeds[:] = 0
            self.mixture.follow(seeds, everyone, onward, budget, release)
            add_rows(self.rows, own.cell, 1.0, seeds)

        self._chunks(len(crossings.cell), work)

    def remove(self, crossings: Crossings) -> np.ndarray:
        taken = take_out(self.mixture, self.rows, crossings)
        self.mixture.retotal(self.rows, crossings.cell)
        self.mixture.retotal(taken, np.arange(len(taken)))
        return taken

    def cross_early(self, crossings: Crossings, until: np.ndarray) -> None:
        """Finish the first of two crossings, and start the cells' path anew from ``until``."""
        cells = crossings.cell
        whole, zeros = self.course.take(cells), np.zeros(len(cells))
        between = _behind(crossings, whole.start)
        early = self._stretch(whole, zeros, until, whole.start, whole.start, zeros)
        taken, budget = self.remove(crossings), Budget()
        self.mixture.follow(self.rows, cells, early, budget)
        self.budget.merge([budget])
        self.cross(crossings, taken, early, between, zeros, until)
        self.course.restart(cells, until, between)


def sources(
    mixture: Mixture,
    power: dict[str, tuple[np.ndarray, np.ndarray]],
    cells: np.ndarray,
    duration: np.ndarray,
) -> Release:
    """Return the release of the species' own sources, from their power per gram at both ends."""
    ends = mixture.empty(len(cells)), mixture.empty(len(cells))
    for population in mixture.populations:
        source = population.species.source
        if source is not None:
            row = population.grid.power_law(source.slope)
            row *= source.efficiency / population.totals(row)[1]
            for rows, values in zip(ends, power[population.name], strict=True):
                rows[:, population.columns] = np.outer(values[cells] * duration, row)
    return Release(*ends, np.zeros(len(cells)), "source")
