"""Resolved cluster mergers, at the cadence that real simulations have."""

import functools

import numpy as np
import pytest
import yt
from support.oracle import M_P
from support.runs import evolve, imbalance, passive, values

import yt_cosmocr as cr

pytestmark = pytest.mark.filterwarnings("ignore::yt_cosmocr.CadenceWarning")

UNITS = {"length_unit": (1, "Mpc"), "time_unit": (1, "Gyr"), "mass_unit": (1e13, "Msun")}


def add_scalar(ds):
    def number(field, data):
        return data["athena_pp", "r0"] * data["gas", "density"] / data.ds.quan(1e6 * M_P, "g")

    ds.add_field(("gas", "scalar"), number, "cell", units="cm**-3")


def series_of(shared, name, every):
    paths = shared(name, "*.athdf")[::every]
    return yt.DatasetSeries(paths, units_override=UNITS, setup_function=add_scalar)


@pytest.mark.parametrize(
    ("name", "every", "error"),
    [("merger2d", 4, 0.075), ("merger2d", 8, 0.11), ("merger3d", 2, 0.09)],
)
def test_transport_agrees_with_athenas_own_passive_scalar(shared, name, every, error):
    run = evolve(series_of(shared, name, every), passive("scalar"), injection=None, keep=[-1])
    found, truth = 5 * values(run[-1], "cr_proton_number_density_bin1"), values(run[-1], "scalar")
    assert np.abs(found - truth).sum() < error * truth.sum()
    assert imbalance(run) < 1e-6


@pytest.fixture(scope="module")
def merger2d(shared):
    """Return the function from a cadence to the last proton pressure and 150 MHz emissivity."""

    @functools.cache
    def fields(every):
        plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
        ds = evolve(series_of(shared, "merger2d", every), plasma=plasma, keep=[-1])[-1]
        radio = cr.add_synchrotron_fields(ds, (150, "MHz"))[0][1]
        return np.array([values(ds, name) for name in ("cr_proton_pressure", radio)])

    return fields


@pytest.mark.xdist_group("merger2d")
@pytest.mark.parametrize(
    ("every", "by_cell", "in_total"), [(2, 0.07, 0.05), (4, 0.12, 0.05), (8, 0.2, 0.08)]
)
def test_merger2d_converges_in_proton_pressure_and_radio(merger2d, every, by_cell, in_total):
    full, thinned = merger2d(1), merger2d(every)
    assert np.abs(thinned.sum(axis=1) / full.sum(axis=1) - 1).max() < in_total
    assert np.all(np.abs(thinned - full).sum(axis=1) < by_cell * full.sum(axis=1))


@pytest.mark.xdist_group("merger2d")
@pytest.mark.parametrize("every", [2, 4, 8])
def test_merger2d_has_no_strong_rings_behind_its_bow_shock(merger2d, every):
    # A cut along x, through the gas that the shock has crossed in the last 400 Myr.
    full, thinned = (
        merger2d(k)[0].reshape(256, 192)[185:226, 96:104].mean(axis=1) for k in (1, every)
    )
    ratio, x = np.log(thinned / full), np.arange(len(full))
    ripple = np.abs(ratio - np.polynomial.Polynomial.fit(x, ratio, 2)(x)).max()
    print(f"ripple {ripple:.1%}")
    assert ripple < 0.15  # docs/cadence.md has the measured figures


def test_merger3d_has_the_same_radio_power_from_every_second_snapshot(shared):
    run = evolve(series_of(shared, "merger3d", 1), keep=[-1])
    change = cr.cadence_error(run, progress=False)
    assert abs(change["radio"]["total"]) < 0.15
    assert abs(change["proton"]["total"]) < 0.1
