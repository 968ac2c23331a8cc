import numpy as np
import pytest
from support import oracle
from support.oracle import ELECTRON_EDGES, GEV, M_E, MYR, C
from support.runs import evolve, imbalance, on_grid, values
from support.snapshots import CELL, Front, centres, dataset, gas, per_gram, total

import yt_cosmocr as cr

PROTONS = cr.Protons(losses=None)


def share_of_exact(front, ds):
    return per_gram(ds, "cr_proton_number_density") / front.injected(0.1, 1e6)


@pytest.mark.parametrize(
    ("mach", "cells", "kind"),
    [
        *((mach, 20, {}) for mach in (1.5, 2, 5, 100)),
        *(pytest.param(mach, 2.3, {}, marks=pytest.mark.validation) for mach in (1.5, 2, 5, 100)),
        pytest.param(3, 1, {}, marks=pytest.mark.validation),
        (10, 7.3, {"sampled": True}),
        (100, 20, {"sampled": True}),
        pytest.param(3, 3.1, {"width": 1.0}, marks=pytest.mark.validation),
        (3, 7.3, {"drift": -1.0, "start": 70 * CELL}),
        (4, 12, {"gamma": 1.4, "drift": 0.5}),
    ],
)
def test_gas_behind_a_plane_front_holds_the_exact_protons_at_any_cadence(mach, cells, kind):
    front = Front(mach, **kind)
    ds = evolve(front.series((120,), front.times(cells, int(60 / cells))), PROTONS)[-1]
    found, behind = share_of_exact(front, ds), front.shocked(ds)
    np.testing.assert_allclose(found[behind], 1, atol=0.05)
    assert np.ptp(found[behind]) < 0.05
    assert found[~front.shocked(ds, margin=-4)].max() < 0.01
    np.testing.assert_allclose(values(ds, "cr_proton_log_slope")[behind], front.slope, atol=0.03)
    pressure = (
        front.injected(0.1, 1e6, lambda p: p * p / np.sqrt(1 + p * p) / 3) * oracle.M_P * C**2
    )
    np.testing.assert_allclose(per_gram(ds, "cr_proton_pressure")[behind], pressure, rtol=0.05)


@pytest.mark.parametrize(
    ("mach", "normal", "shape", "cells"),
    [
        (2, (2, 1, 0), (96, 96), 20),
        pytest.param(10, (1, 1, 0), (96, 96), 3.1, marks=pytest.mark.validation),
        pytest.param(5, (2, 1, 0), (96, 96), 1, marks=pytest.mark.validation),
        pytest.param(3, (3, 2, 1), (56,) * 3, 10, marks=pytest.mark.validation),
    ],
)
def test_so_does_gas_behind_an_oblique_front(mach, normal, shape, cells):
    front = Front(mach, normal, start=shape[0] / 2.4 * CELL)
    times = front.times(cells, max(int(30 / cells), 2))
    ds = evolve(front.series(shape, times), PROTONS)[-1]
    # Gas that came in by the rim was shocked outside the box.
    entered = centres(shape).reshape(3, -1) - front.normal[:, None] * front.speed * times[-1] * (
        1 - 1 / front.ratio
    )
    found = share_of_exact(front, ds)[
        front.shocked(ds) & np.all(entered[: len(shape)] > 4 * CELL, axis=0)
    ]
    assert len(found) > 100
    np.testing.assert_allclose(found, 1, atol=0.1)
    assert np.ptp(found) < 0.1


@pytest.mark.parametrize(
    ("mach", "cells", "kind"),
    [(3, 20, {}), (3, 1.3, {}), (10, 7.3, {"sampled": True}), (4, 5, {"width": 1.0})],
)
def test_electrons_behind_a_front_are_the_exact_sum_over_ages(mach, cells, kind):
    speed = Front(mach).speed
    front = Front(mach, temperature_behind=1e8 * (cells * CELL / (80 * MYR) / speed) ** 2, **kind)
    times, species = front.times(cells, 6), on_grid(cr.PrimaryElectrons, ELECTRON_EDGES)
    plasma = cr.Plasma(1, (3, "uG"), temperature_floor=(1, "K"))
    run = evolve(front.series((150,), times), species, plasma=plasma)
    ds = run[-1]
    made = 0.01 * front.injected(0.05, 200, hydrogen=1) * front.density * front.speed * CELL**2
    share, rate = (
        oracle.above(ELECTRON_EDGES, front.slope),
        oracle.electron_rate(front.density * front.ratio / oracle.M_P, 3e-6),
    )
    exact = oracle.built_up(rate, ELECTRON_EDGES, lambda p: made * share(p), times[-1])[0]
    found = [total(ds, f"cr_primary_electron_number_density_bin{i}") for i in range(8)]
    assert ELECTRON_EDGES[6] * M_E * C**2 / GEV == pytest.approx(25, rel=0.01)
    np.testing.assert_allclose(found[:6], exact[:6], rtol=0.1)
    if cells == 20:
        low, high = (
            values(ds, f"cr_primary_electron_number_density_bin{i}")[front.shocked(ds, 1)]
            for i in (1, 3)
        )
        assert np.all(np.diff(high / low)[high[1:] > 0] > 0)  # harder towards the front
    assert imbalance(run) < 1e-6


def collision(first, time):
    """Return two equal fronts that meet in the middle of 200 cells at time 0, and reflect."""
    inflow = first.speed * (1 - 1 / first.ratio)
    push = (
        inflow / np.sqrt(5 / 3 * oracle.K_B * first.temperature_behind / 0.6 / oracle.M_P) * 2 / 3
    )
    second = Front(push + np.hypot(push, 1), density=first.density * first.ratio)
    second = Front(
        second.mach,
        start=0,
        density=second.density,
        temperature_behind=first.temperature_behind * second.heating,
    )
    second.drift = -inflow / second.speed
    x = centres((200,))
    side, x[0] = np.sign(x[0] - 100 * CELL), np.abs(x[0] - 100 * CELL)
    fields = (first if time <= 0 else second).fields(x, CELL, time)
    return fields | {"velocity_x": fields["velocity_x"] * side}, second


@pytest.mark.parametrize(
    ("times", "error"),
    [
        pytest.param(np.arange(-16, 12.1, 2), 0.1, marks=pytest.mark.validation),
        (np.array([-16.0, -6, 6, 12]), 0.2),
    ],
)
def test_gas_between_colliding_fronts_is_injected_by_both(times, error):
    first = Front(5, (-1, 0, 0), start=0)
    times = times * 2 * CELL / first.speed
    series, second = [dataset(collision(first, t)[0], t) for t in times], collision(first, 1)[1]
    ds = evolve(series, PROTONS, injection=cr.ThermalLeakage(reacceleration=False))[-1]
    expected = first.injected(0.1, 1e6) * second.ratio ** (first.slope / 3 - 1) + second.injected(
        0.1, 1e6
    )
    np.testing.assert_allclose(
        per_gram(ds, "cr_proton_number_density")[98:102], expected, rtol=error
    )


def test_a_front_that_forms_and_one_that_leaves_are_counted():
    front = Front(4, start=0)
    front.drift = 1 / front.ratio - 1  # the gas behind it rests
    times = np.array([60, 110, 190]) * CELL / front.speed
    ds = evolve(front.series((44,), times), PROTONS)[-1]
    assert not values(ds, "shock_mach_number").any()
    np.testing.assert_allclose(share_of_exact(front, ds)[21:40], 1, atol=0.05)

    times = times / 3.5
    x = centres((100,))
    side, x[0] = np.sign(x[0] - 50 * CELL), np.abs(x[0] - 50 * CELL)
    born = front.fields(x, CELL, times[-1])
    streams = gas(
        np.full(100, front.density), front.temperature, (front.drift * front.speed * side, 0, 0)
    )
    ds = evolve(
        [dataset(streams, 0), dataset(born | {"velocity_x": born["velocity_x"] * side}, times[-1])],
        PROTONS,
    )[-1]
    np.testing.assert_allclose(share_of_exact(front, ds)[38:62], 1, atol=0.05)


def test_gas_that_has_radiated_its_entropy_is_still_injected():
    front = Front(5)
    times, series = front.times(20, 3), []
    for time in times:
        fields = front.fields(centres((100,)), CELL, time)
        cooled = np.where(front.distance(centres((100,)), time) < -3 * CELL, 0.3, 1)
        series.append(
            dataset(
                fields | {name: fields[name] * cooled for name in ("temperature", "pressure")}, time
            )
        )
    ds = evolve(series, PROTONS)[-1]
    np.testing.assert_allclose(share_of_exact(front, ds)[front.shocked(ds)], 1, atol=0.05)
