import numpy as np
import pytest
from support.oracle import MYR
from support.runs import evolve, values
from support.snapshots import CELL, Front, centres, dataset, gas

import yt_cosmocr as cr


def mach_numbers(fields, **options):
    series = [dataset(fields, time, **options) for time in (0, 1e-3 * MYR)]
    return values(
        evolve(series, cr.Protons(), plasma=cr.Plasma(mean_molecular_weight=0.6))[0],
        "shock_mach_number",
    ).reshape(fields["density"].shape)


@pytest.mark.parametrize("mach", [1.5, 3, 100])
@pytest.mark.parametrize("smear", [{}, {"sampled": True}, {"width": 1.0}])
@pytest.mark.parametrize(
    ("normal", "shape"), [((-1, 0, 0), (48,)), ((1, 1, 0), (48, 48)), ((1, -2, 3), (20, 20, 48))]
)
def test_a_plane_front_is_found_once_in_each_column_with_its_mach_number(
    mach, smear, normal, shape
):
    front = Front(mach, normal, **smear)
    front.start = front.normal @ np.array((*shape, 1, 1)[:3]) * CELL / 2 + 0.3 * CELL
    found = mach_numbers(front.fields(centres(shape), CELL, 0))
    inner = found[tuple(slice(n // 3, -n // 3) for n in shape[:-1])]
    np.testing.assert_allclose(inner[inner > 0], mach, rtol=0.03)
    assert np.all(np.count_nonzero(inner, axis=-1) == 1)


def test_the_normal_and_speed_are_the_fronts():
    from yt_cosmocr.gas.grid.shocks.finder import find_shocks
    from yt_cosmocr.snapshots.reader import Reader
    from yt_cosmocr.snapshots.series import Series

    front = Front(4, (3, 1, 0), start=20 * CELL, drift=0.7, gamma=1.4)
    series = Series.of(front.series((40, 24), front.times(1, 1)), None)
    entry, box = series.entries[0], ((0, 0, 0), series.domain.shape)
    fronts = find_shocks(
        Reader(series.domain, cr.Plasma()).read(entry.open(), entry.epoch, box), 1.5
    )
    assert len(fronts) == 24
    np.testing.assert_allclose(fronts.normal, np.tile(front.normal, (24, 1)), atol=1e-4)
    np.testing.assert_allclose(fronts.speed, front.speed, rtol=1e-4)


STEP = (1 + np.tanh((np.arange(64) - 32) / 1.5)) / 2


@pytest.mark.parametrize(
    "fields",
    [
        gas(1e-27 * (1 + 9 * STEP), 1e8 / (1 + 9 * STEP), (-1e6 * STEP, 0, 0)),
        gas(1e-27 * (1 + 9 * STEP), 1e7 * (1 + 9 * STEP) ** (2 / 3), (2e8 * STEP, 0, 0)),
        gas(1e-27 * (1 + 9 * STEP), 1e7 * (1 + 9 * STEP) ** (2 / 3), (-2e8 * STEP, 0, 0)),
        gas(1e-27 * (1 + 3 * STEP), 1e7 * (1 + 9 * STEP)),
        Front(30, temperature_behind=5e3, start=32 * CELL).fields(centres((64,)), CELL, 0),
    ],
    ids=[
        "contact",
        "rarefaction",
        "isentropic compression",
        "pressure step at rest",
        "below the floor",
    ],
)
def test_other_waves_are_not_shocks(fields):
    assert not mach_numbers(fields).any()


def test_cold_gas_ahead_counts_as_being_at_the_floor():
    fields = Front(1000, temperature_behind=1e7, start=32 * CELL).fields(centres((64,)), CELL, 0)
    assert Front(mach_numbers(fields).max()).heating == pytest.approx(1e7 / 1e4, rel=1e-3)
