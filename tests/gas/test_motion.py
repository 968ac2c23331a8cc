"""Gas that moves many cells between two snapshots."""

import numpy as np
import pytest
from support.oracle import M_P, MYR
from support.runs import evolve, imbalance, passive, values
from support.snapshots import CELL, centres, dataset, gas, refined

pytestmark = pytest.mark.filterwarnings("ignore::yt_cosmocr.CadenceWarning")

SIDE = 64
STEP = 100 * MYR


def clump(positions, cells, step):
    """Return a dense Gaussian clump, the only gas with cosmic rays, after ``step`` intervals."""
    moved = np.reshape(cells, (2, 1, 1)) * step
    offset = (positions[:2] / CELL - moved) % SIDE - SIDE / 2
    excess = 10 * np.exp(-(offset**2).sum(axis=0) / (2 * 4**2))
    density = 1e-27 * (1 + excess)
    number = (1e-9 * 1e-27 / M_P * excess[..., None], "cm**-3")
    velocity = (cells[0] * CELL / STEP, cells[1] * CELL / STEP, 0)
    return gas(density, 1e-20 / density, velocity, number=number)


def error_of(series):
    run = evolve(series, passive("number"), injection=None)
    assert imbalance(run) < 1e-6
    volume = values(run[-1], "cell_volume")
    exact = run[-1].all_data()["stream", "number"].d * volume
    found = 5 * values(run[-1], "cr_proton_number_density_bin2") * volume
    assert found.sum() == pytest.approx(exact.sum(), rel=1e-3)
    return np.abs(found - exact).sum() / exact.sum()


@pytest.mark.parametrize(
    "cells",
    [
        (11.3, -11.3),
        *(pytest.param(one, marks=pytest.mark.validation) for one in [(16, 0), (-3, 7), (2, 0)]),
    ],
)
def test_a_dense_clump_in_a_wind_is_translated(cells):
    fields = (clump(centres((SIDE, SIDE)), cells, step) for step in range(3))
    series = [dataset(one, step * STEP, periodic=True) for step, one in enumerate(fields)]
    assert error_of(series) < 0.05


@pytest.mark.validation
def test_so_is_one_that_a_refined_patch_follows():
    def snapshot(step):
        low = np.array([22 + 8 * step, 22 - 4 * step])
        return refined(
            lambda positions, _: clump(positions, (8, -4), step),
            (SIDE, SIDE),
            [(tuple(low), tuple(low + 20))],
            step * STEP,
            periodic=True,
        )

    assert error_of([snapshot(step) for step in range(3)]) < 0.05
