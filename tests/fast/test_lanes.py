import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.integrate import quad

from yt_cosmocr.fast.momentum.powerlaw import gauss_rule
from yt_cosmocr.fast.vectors import maths
from yt_cosmocr.fast.vectors.batches import read_batch, write_batch
from yt_cosmocr.fast.vectors.lanes import WIDTH
from yt_cosmocr.fast.vectors.stack import new_scratch, singles


@njit
def _evaluate(values, room, result):
    cells, row = np.arange(len(values)), singles(room, 8)
    for first in range(0, len(cells), WIDTH):
        read_batch(values, cells, first, 0, 1, row)
        x = row[0]
        row[0], row[1], row[2], row[3] = maths.exp(x), maths.expm1(x), maths.log(x), maths.log1p(x)
        row[4], row[5], row[6], row[7] = gauss_rule(x)
        write_batch(row, 8, result, cells, first, 0)


def evaluate(values):
    values, result = np.float32(values), np.zeros((len(values), 8), np.float32)
    _evaluate(values[:, None].copy(), new_scratch(8), result)
    return values.astype(float), result.astype(float)


BOTH_SIGNS = np.outer([-1, 1], np.geomspace(1e-25, 79, 2001)).ravel()


@pytest.mark.parametrize(
    ("column", "function", "values"),
    [
        (0, np.exp, BOTH_SIGNS),
        (1, np.expm1, BOTH_SIGNS),
        (2, np.log, np.r_[np.geomspace(1e-36, 1e36, 2001), np.linspace(0.5, 2, 2001)]),
        (3, np.log1p, np.r_[-np.geomspace(1e-25, 0.9999, 2001), np.geomspace(1e-25, 1e36, 2001)]),
    ],
)
def test_elementary_functions_are_good_to_single_precision(column, function, values):
    values, found = evaluate(values)
    np.testing.assert_allclose(found[:, column], function(values), rtol=4e-7)


def test_the_gauss_rule_integrates_cubics_against_any_power_law():
    tilts, found = evaluate(np.r_[np.linspace(-6, 6, 121), -300, -40, 1e-9, 40, 300])
    for tilt, (near, far, share, mean) in zip(tilts, found[:, 4:], strict=True):
        exact = [
            quad(lambda t, k=k, z=tilt: t**k * np.exp(z * t - max(z, 0)), 0, 1, epsabs=0)[0]
            for k in range(4)
        ]
        rule = [mean * (share * near**k + (1 - share) * far**k) for k in range(4)]
        np.testing.assert_allclose(rule, exact, rtol=2e-5)


@njit
def _add_column_numbers(rows, cells, column, count, room):
    row = singles(room, count)
    for first in range(0, len(cells), WIDTH):
        read_batch(rows, cells, first, column, count, row)
        for i in range(count):
            row[i] += i + 1
        write_batch(row, count, rows, cells, first, column)


@given(taken=st.integers(0, 50), column=st.integers(0, 9), count=st.integers(1, 31))
def test_a_batch_changes_its_own_cells_and_columns_alone(taken, column, count):
    rows = np.arange(50 * 40, dtype=np.float32).reshape(50, 40) * 100
    cells, expected = np.random.default_rng(taken).permutation(50)[:taken].copy(), rows.copy()
    expected[cells, column : column + count] += np.arange(count) + 1
    _add_column_numbers(rows, cells, column, count, new_scratch(count))
    np.testing.assert_array_equal(rows, expected)


def test_scratch_memory_that_is_too_small_is_refused():
    with pytest.raises(MemoryError):
        _add_column_numbers(np.zeros((1, 200), np.float32), np.arange(1), 0, 200, new_scratch(1))
