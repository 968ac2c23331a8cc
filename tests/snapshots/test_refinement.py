import numpy as np
import pytest
import yt
from support.oracle import KPC, M_P, MYR
from support.runs import evolve, imbalance, passive, values
from support.snapshots import CELL, Front, centres, dataset, gas, per_gram, refined, total

import yt_cosmocr as cr

PROTONS, NUMBER = cr.Protons(losses=None), "cr_proton_number_density"


def front_series(front, shape, patches, times, **options):
    return [
        refined(lambda x, size, t=t: front.fields(x, size, t), shape, patches, t, **options)
        for t in times
    ]


@pytest.mark.parametrize(
    ("patches", "refine_by", "cells"),
    [
        pytest.param([((30, 0), (90, 10))], 2, 3.3, marks=pytest.mark.validation),
        ([((0, 0), (36, 10))], 2, 11),
        ([((0, 2), (50, 8)), ((25, 3), (37.5, 6))], 2, 5.5),
        ([((24, 3), (48, 7))], 4, 11),
    ],
    ids=["into finer", "into coarser", "through and along two levels", "by four"],
)
def test_a_front_crosses_level_boundaries_with_no_seam(patches, refine_by, cells):
    front = Front(3, start=10.4 * CELL)
    times = front.times(cells, round(55 / cells))
    run = evolve(front_series(front, (90, 10), patches, times, refine_by=refine_by), PROTONS)
    ds, exact = run[-1], front.injected(0.1, 1e6)
    assert total(ds, NUMBER) == pytest.approx(
        exact * front.density * front.speed * times[-1] * 10 * CELL**2, rel=0.02
    )
    np.testing.assert_allclose(per_gram(ds, NUMBER)[front.shocked(ds, 3)], exact, rtol=0.05)
    for ds, time in zip(run, times, strict=True):
        mach, x = values(ds, "shock_mach_number"), values(ds, "x")
        np.testing.assert_allclose(mach[mach > 0], 3, rtol=0.03)
        assert np.abs(x[mach > 0] - front.start - front.speed * time).max() < 1.6 * CELL
    assert imbalance(run) < 1e-6


def moving_patch(step):
    def fill(x, _):
        density = 1e-27 * (2 + np.sin(2 * np.pi * (x[0] / CELL - 2 * step) / 12))
        number = (1e-9 * density / M_P, "cm**-3")
        return gas(density, 1e-20 / density, (2 * CELL / MYR, 0, 0), number=number)

    patches = [
        ((2 * step, 2, 1), (2 * step + 6, 8, 5)),
        ((2 * step + 2, 3, 2), (2 * step + 4, 6, 4)),
    ]
    return refined(fill, (12, 10, 6), patches[: 1 + step % 2], step * MYR, periodic=True)


@pytest.mark.parametrize("max_level", [None, 0, 1])
def test_a_uniform_fraction_stays_uniform_on_every_level_as_the_hierarchy_changes(max_level):
    ds = evolve([moving_patch(step) for step in range(4)], passive("number"), max_level=max_level)[
        -1
    ]
    field, expected = ("gas", NUMBER + "_bin2"), 1e-9 / 5 / M_P
    np.testing.assert_allclose(per_gram(ds, field[1]), expected, rtol=1e-3)
    for (
        grid
    ) in ds.index.grids:  # covered cells hold the mean of their children, not the grid's own sample
        np.testing.assert_allclose((grid[field] / grid["gas", "density"]).d, expected, rtol=0.02)
    for level in (0, 2):
        cube = ds.covering_grid(level, ds.domain_left_edge, ds.domain_dimensions * 2**level)
        assert total(cube, field[1]) == pytest.approx(total(ds, field[1]), rel=1e-3)
    projection = ds.proj(field, "y")
    column = (projection[field] * 4 * projection["pdx"] * projection["pdy"]).sum()
    assert float(column.in_cgs()) == pytest.approx(total(ds, field[1]), rel=1e-3)


def oblique_run(order=(0, 1, 2), cell=(CELL, 1.5 * CELL, CELL)):
    front, order = Front(4, np.array([3, 1, 0])[list(order)], start=14 * CELL), list(order)
    shape, cell = np.array([45, 13, 1])[order], np.array(cell)[order]
    return [
        (front.fields(centres(tuple(shape), cell), cell, t), t, cell) for t in front.times(6, 3)
    ]


@pytest.mark.parametrize(
    "order",
    [
        pytest.param((1, 0, 2), marks=pytest.mark.validation),
        (2, 1, 0),
        pytest.param((0, 2, 1), marks=pytest.mark.validation),
    ],
)
def test_the_result_does_not_depend_on_the_order_of_axes(order):
    first, other = (
        values(evolve([dataset(*x) for x in oblique_run(o)])[-1], "cr_pressure")
        for o in ((0, 1, 2), order)
    )
    other = other.reshape(np.array([45, 13, 1])[list(order)]).transpose(np.argsort(order)).ravel()
    assert np.abs(other - first).sum() < 0.02 * first.sum()


@pytest.mark.validation
def test_the_result_does_not_depend_on_units():
    def in_mks(fields, time, cell):
        units = {
            "dens": (1e3, "kg/m**3"),
            "temp": (1, "K"),
            "pres": (0.1, "Pa"),
            "velo": (1e-5, "km/s"),
        }
        data = {name: (v * units[name[:4]][0], units[name[:4]][1]) for name, v in fields.items()}
        box = np.array([[0, 0, 0], np.array([45, 13, 1]) * cell / (1e3 * KPC)]).T - 3
        return yt.load_uniform_grid(
            data,
            (45, 13, 1),
            (1e3 * KPC, "cm"),
            box,
            sim_time=time / MYR,
            time_unit=(MYR, "s"),
            mass_unit="Msun",
            periodicity=(False,) * 3,
            unit_system="mks",
        )

    plasmas = cr.Plasma(magnetic_field=(2, "uG")), cr.Plasma(magnetic_field=(2e-10, "T"))
    runs = (
        evolve([make(*x) for x in oblique_run()], plasma=p)
        for make, p in zip((dataset, in_mks), plasmas, strict=True)
    )
    first, other = (values(run[-1], "cr_primary_electron_pressure") for run in runs)
    np.testing.assert_allclose(other, first, rtol=1e-3, atol=1e-5 * first.max())


@pytest.mark.parametrize("form", ["corners", "yt"])
def test_a_region_across_a_periodic_edge_takes_in_clean_gas_and_is_empty_outside(form):
    fields = gas(np.full((32, 8), 1e-27), 1e7, (CELL / MYR, 0, 0))
    series = [dataset(fields, time, periodic=True) for time in (0, 4 * MYR)]
    left, right = (
        series[0].arr(np.array(corner) * CELL, "cm") for corner in ((24, 0, 0), (40, 8, 1))
    )
    region = (left, right) if form == "corners" else series[0].box(left, right)
    run = evolve(series, passive((5e-10, "cm**-3")), region=region)
    found = values(run[-1], NUMBER + "_bin2").reshape(32, 8)[:, 3] / 1e-10
    assert not found[8:24].any()
    np.testing.assert_allclose(found[np.r_[30:32, 0:8]], 1, atol=0.01)
    assert found[24:26].max() < 0.01
    assert found.sum() == pytest.approx(12, rel=1e-3)
    assert imbalance(run) < 1e-6


@pytest.mark.parametrize(
    ("change", "plasma"),
    [
        (lambda f: f.pop("pressure"), {"mean_molecular_weight": 0.6}),
        (lambda f: f.pop("temperature"), {"mean_molecular_weight": 0.6}),
        (
            lambda f: f.update(temperature=f["temperature"] / 0.6),
            {"mean_molecular_weight": 0.6, "temperature_over_mu": True},
        ),
        (
            lambda f: f.update(
                dens=f.pop("density"),
                temp=f.pop("temperature"),
                velo=f.pop("velocity_x"),
                density=1 + 0 * f["pressure"],
            ),
            {
                "density_field": "dens",
                "temperature_field": ("stream", "temp"),
                "velocity_fields": ["velo"],
                "mean_molecular_weight": 0.6,
            },
        ),
    ],
    ids=["no pressure", "no temperature", "T over mu", "own names"],
)
def test_the_gas_may_be_given_in_other_fields(change, plasma):
    front, series = Front(6), []
    for time in front.times(15, 3):
        change(fields := front.fields(centres((70,)), CELL, time))
        series.append(dataset(fields, time))
    ds = evolve(series, PROTONS, plasma=cr.Plasma(**plasma))[-1]
    np.testing.assert_allclose(
        values(ds, NUMBER)[front.shocked(ds)],
        front.injected(0.1, 1e6) * front.density * front.ratio,
        rtol=0.02,
    )
