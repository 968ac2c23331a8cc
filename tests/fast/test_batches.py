"""Cells are aged several at a time. Threads and processes change which share a batch."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.oracle import M_P, MYR

import yt_cosmocr as cr
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.momentum.solver import SourceHistory
from yt_cosmocr.physics.gas import GasState

CELLS = 40


def random_path(random):
    shift, ones = random.normal(0, 0.3, CELLS), np.ones(CELLS)
    density, field = (
        M_P * 10 ** random.uniform(-6, -1, CELLS),
        10 ** random.uniform(-16, -11, CELLS),
    )
    ends = [GasState(density * np.exp(3 * k * shift), 1e7 * ones, field, 0.5, 0.76) for k in (0, 1)]
    return LagrangianPath(*ends, MYR * 10 ** random.uniform(-1, 3, CELLS), shift, 0.1 * ones, ones)


@pytest.mark.parametrize("kind", [cr.Protons, cr.PrimaryElectrons])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_a_cell_ages_alone_as_it_does_among_unlike_ones(kind, seed):
    random, species = np.random.default_rng(seed), SpeciesSet([kind()])
    population, paths = species.populations[0], [random_path(random) for _ in range(3)]
    source, youngest = species.empty(CELLS), random.uniform(-0.5, 0.9, CELLS).clip(0)
    for row in source:
        row[population.columns] = 1e15 * population.grid.power_law(random.uniform(4, 7))

    def history(groups):
        rows = source.copy()
        for step, path in enumerate(paths):
            for cells in groups:
                losses = population.history_along(path.take(cells))
                own = population.select(rows, cells)
                population.solver.advance(own, losses)
                if step == 1:
                    release = SourceHistory(source[cells], 3 * source[cells], 0, youngest[cells])
                    population.solver.add_source(own, losses, release)
        return rows

    cells = np.arange(CELLS)
    np.testing.assert_array_equal(history([cells]), history(cells[:, None]))
