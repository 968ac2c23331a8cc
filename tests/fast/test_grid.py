"""The vector code for regular parts of a mesh, against the plain way of doing the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.meshes import random_mesh

from yt_cosmocr.fast.grid import AdvectedScalars, DirectionalSweep, Sweep
from yt_cosmocr.fast.grid.laplacian import MARGIN, Laplacian
from yt_cosmocr.mesh.domain import Domain

SEEDS = st.integers(0, 10**6)


@given(
    seed=SEEDS,
    shape=st.sampled_from([(600, 1, 1), (23, 14, 1), (9, 8, 17)]),
    periodic=st.booleans(),
    columns=st.sampled_from([8, 16, 24]),
    filled=st.sampled_from([0.4, 1.0]),
)
def test_sweeping_along_lines_is_sweeping_cell_by_cell(seed, shape, periodic, columns, filled):
    random = np.random.default_rng(seed)
    mesh = random_mesh(random, Domain(shape, (1.0, 0.7, 2.0), (periodic,) * 3), 0.002)
    faces, cells, mass = mesh.faces, np.arange(len(mesh)), random.uniform(1, 3, len(mesh))
    transfer = random.uniform(-0.05, 0.05, len(faces.axis)) * (random.random(len(faces.axis)) < 0.9)
    transfer = transfer.astype(np.float32)
    occupied = random.random(len(mesh)) < filled
    rows = random.random((len(mesh), columns), np.float32) * occupied[:, None]
    start = AdvectedScalars(rows, mass, occupied)
    rungs = np.zeros(len(transfer), np.int8)
    sweep = Sweep(faces, mesh.level, 2 * mesh.dim, transfer, rungs, 0, 1.0, seed % mesh.dim)
    planned = DirectionalSweep(sweep, cells)
    lines = planned.lines
    assert len(lines.rest) < 0.7 * len(mesh)
    results = []
    for plan in (lines, lines._replace(first=lines.first[:1], rest=cells.astype(np.int32))):
        planned.lines = plan
        scalars = AdvectedScalars(*(values.copy() for values in start))
        inflow = planned.apply(scalars, AdvectedScalars.zeros(len(mesh), columns))
        results.append([inflow, *scalars])
    for fast, plain in zip(*results, strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-7)


@given(seed=SEEDS, shape=st.sampled_from([(16, 12, 10), (11, 16, 9)]), periodic=st.booleans())
def test_the_poisson_matrix_is_the_sum_over_faces(seed, shape, periodic):
    random = np.random.default_rng(seed)
    mesh = random_mesh(random, Domain(shape, (1.0, 0.7, 2.0), (periodic,) * 3), 0.002)
    weight, values = random.random(len(mesh.faces.axis), np.float32), random.random(len(mesh))
    padded, expected = np.r_[np.zeros(MARGIN), values], np.zeros(MARGIN + len(mesh))
    low, high = mesh.faces.cells.T + MARGIN
    np.add.at(expected, low, weight * (padded[low] - padded[high]))
    np.add.at(expected, high, weight * (padded[high] - padded[low]))
    matrix, found = Laplacian(mesh, np.ones(len(mesh), bool), weight), np.zeros(len(mesh))
    assert len(matrix.octs.first) > 0
    assert matrix(padded, found) == pytest.approx(padded @ expected, rel=1e-12)
    np.testing.assert_allclose(found, expected[MARGIN:], atol=1e-12)


@given(seed=SEEDS)
def test_a_mesh_is_taken_up_again_only_for_exactly_its_own_cells(seed):
    random = np.random.default_rng(seed)
    mesh = random_mesh(random, Domain((9, 5, 3), (1.0, 1.0, 1.0), (False,) * 3))
    order = random.permutation(len(mesh))
    level, index = mesh.level[order], mesh.index[order]
    np.testing.assert_array_equal(mesh.leaves_of(level, index), order)
    assert mesh.leaves_of(level[1:], index[1:]) is None
    twice = np.r_[1, 1 : len(mesh)]
    assert mesh.leaves_of(level[twice], index[twice]) is None
    level[0], index[0] = level[0] + 1, 2 * index[0]
    assert mesh.leaves_of(level, index) is None
