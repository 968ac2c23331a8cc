"""Small results are read with numpy and large ones with kernels. Both must give the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import yt_cosmocr as cr
from yt_cosmocr.fast.momentum import integrals


def ragged_rows(grid, random, cells=200):
    """Return spectra with gaps, traces above a cut-off, and cut-offs that contradict them."""
    rows = np.array([1e15 * grid.power_law(q) for q in random.uniform(3, 7, cells)])
    top = random.integers(0, grid.bins + 1, (cells, 1))
    trace = random.choice([0, 1e-4, 1], (cells, 1))
    kept = np.where(np.arange(grid.bins) < top, 1, trace) * (
        random.random((cells, grid.bins)) > 0.1
    )
    rows[:, : grid.total] *= np.tile(kept, 2) * random.lognormal(0, 1, (cells, grid.total))
    rows[:, grid.total] = grid.energies(rows).sum(axis=1)
    cut = np.interp(top[:, 0] - random.uniform(-1, 2, cells), np.arange(grid.bins + 1), grid.edges)
    rows[:, grid.cut_off] = rows[:, grid.total] * (grid.edges[-1] - cut)
    return rows.astype(np.float32)


@pytest.mark.parametrize("kind", [cr.Protons, cr.PrimaryElectrons])
@given(seed=st.integers(0, 10**6))
def test_numpy_and_the_kernels_agree(kind, seed):
    grid = kind().grid
    rows = ragged_rows(grid, np.random.default_rng(seed))
    integral = integrals.Integral(grid, lambda p: np.c_[p, np.sqrt(p)])
    found = []
    for limit in (0, len(rows) + 1):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(integrals, "WORTH_COMPILING", limit)
            found.append((*integrals.power_laws(grid, rows), integral(rows)))
    for compiled, plain, floor in zip(*found, (1e-6, 1e-3, 0), strict=True):
        np.testing.assert_allclose(plain, compiled, rtol=1e-4, atol=floor)
