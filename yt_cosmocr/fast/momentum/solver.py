"""The fast solver: the interface of momentum/solver.py, served by this folder's kernels."""

import numpy as np

from yt_cosmocr.fast.momentum.acceleration import injected_spectra, reaccelerated_spectra
from yt_cosmocr.fast.momentum.advance import advance_spectra
from yt_cosmocr.fast.momentum.characteristics import ScaledTerms, scaled_terms
from yt_cosmocr.fast.momentum.history import Histories, pack_histories
from yt_cosmocr.fast.momentum.remap import Budget
from yt_cosmocr.fast.momentum.sources import add_sources
from yt_cosmocr.momentum.grid import MomentumGrid, Selection
from yt_cosmocr.momentum.solver import (
    Changes,
    InjectedPowerLaw,
    LossHistory,
    LossTerms,
    MomentumSolver,
    SourceHistory,
)


def _packed(terms: ScaledTerms, history: LossHistory) -> Histories:
    rows = [
        history.duration[None],
        history.delta_ln_p[None],
        history.ln_hubble_ratio[None],
        history.start.terms,
        history.start.thermal_speed_cubed[None],
        history.end.terms,
        history.end.thermal_speed_cubed[None],
    ]
    return pack_histories(terms, rows, history.mass)


class FastSolver(MomentumSolver):
    """The optimised twin of ``ReferenceSolver``."""

    def __init__(self, grid: MomentumGrid, terms: LossTerms) -> None:
        super().__init__(grid, terms)
        self._scaled = scaled_terms(terms.shapes, terms.screened, terms.inverse_speed_cubed)
        self._lossless = scaled_terms(
            terms.shapes[:0], terms.screened[:0], terms.inverse_speed_cubed
        )

    def _changes(self, budget: Budget) -> Changes:
        changes = Changes(
            source_number=budget.source_number[0],
            source_energy=budget.source_energy[0],
            boundary_number=budget.boundary_number[0],
            boundary_energy=budget.boundary_energy[0],
            adiabatic=budget.adiabatic[0],
            rebinning=budget.rebinning[0],
        )
        for name, lost in zip(self.terms.names, budget.losses, strict=True):
            changes.losses[name] += lost
        return changes

    def prepare(self, history: LossHistory) -> Histories:
        return _packed(self._scaled, history)

    def advance(self, selection: Selection, history: Histories) -> Changes:
        grid = self.grid.arrays
        held = selection.spectra[selection.elements, selection.column + grid.total] > 0
        return self._changes(advance_spectra(grid, self._scaled, history, selection, held))

    def add_source(
        self, selection: Selection, history: Histories, source: SourceHistory
    ) -> Changes:
        ends = source.early, source.late, source.column
        return self._changes(
            add_sources(self.grid.arrays, self._scaled, history, selection, ends, source.youngest)
        )

    def compress(self, spectra: np.ndarray, delta_ln_p: np.ndarray, inflow: bool) -> np.ndarray:
        grid = self.grid.arrays._replace(inflow=inflow, number_only=False)
        result = np.array(spectra, np.float32, order="C")
        history = _packed(self._lossless, LossHistory.sudden(0, delta_ln_p, np.zeros(len(result))))
        held = result[:, : grid.total] @ np.ones(grid.total, np.float32) > 0
        everything = Selection(result, np.arange(len(result)), 0)
        advance_spectra(grid, self._lossless, history, everything, held)
        return result

    def inject(self, law: InjectedPowerLaw) -> np.ndarray:
        return injected_spectra(self.grid.arrays, law.start, law.amplitude, law.slope)

    def reaccelerate(self, seeds: np.ndarray, slope: np.ndarray) -> np.ndarray:
        return reaccelerated_spectra(self.grid.arrays, seeds, slope)
