import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import oracle
from support.extremes import extreme_zones
from support.oracle import ELECTRON_EDGES, ELECTRON_TIMES, MYR, PROTON_EDGES, PROTON_TIMES
from support.runs import evolve, hydrogen, numbers, on_grid, power_law
from support.snapshots import still

import yt_cosmocr as cr


def error(kind, edges, rate, times, slope, gas, steps=1, **settings):
    species = on_grid(kind, edges, initial=power_law(slope, 1), **settings)
    found = numbers(cr.one_zone(species, gas, (times, "s"), steps=steps)[species.name])
    initial = -np.diff(oracle.above(edges, slope)(edges))
    return oracle.worst_error(found, oracle.aged(rate, edges, slope, times), initial)


@pytest.mark.parametrize(
    ("rate", "edges", "time", "expected"),
    [
        (
            oracle.proton_rate(published=True),
            PROTON_EDGES,
            1,
            [1.410e-1, 3.984e-2, 3.402e-3, 2.504e-4, 1.828e-5, 1.332e-6, 9.706e-8, 6.834e-9],
        ),
        (
            oracle.proton_rate(),
            PROTON_EDGES,
            1,
            [9.343e-3, 2.887e-2, 3.397e-3, 2.504e-4, 1.828e-5, 1.332e-6, 9.706e-8, 6.834e-9],
        ),
        (
            oracle.electron_rate(),
            ELECTRON_EDGES,
            1e-3,
            [7.325e-1, 1.914e-1, 4.976e-2, 1.288e-2, 3.305e-3, 8.260e-4, 1.668e-4, 0],
        ),
    ],
)
def test_the_oracle_gives_independently_tabulated_numbers(rate, edges, time, expected):
    found = oracle.aged(rate, edges, 4.3, time * oracle.HUBBLE_TIME)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-15)


@pytest.mark.parametrize(("slope", "n"), [(4.3, 1e-3), (3, 1e-3), (4, 1e-2), (5, 1e-4), (6, 1e-3)])
def test_protons_follow_the_papers_first_test(slope, n):
    rate = oracle.proton_rate(n, published=True)
    assert (
        error(cr.Protons, PROTON_EDGES, rate, PROTON_TIMES, slope, hydrogen(n), losses="published")
        < 0.05
    )


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize(
    ("slope", "n", "field"),
    [
        (4.3, 1e-3, 0),
        (4.3, 1e-3, 5e-6),
        (3, 1e-4, 0),
        (4, 1e-2, 5e-6),
        (5, 1e-2, 0),
        (6, 1e-3, 1e-6),
    ],
)
def test_electrons_follow_the_papers_second_test(slope, n, field, steps):
    rate, gas = oracle.electron_rate(n, field), hydrogen(n, field)
    assert (
        error(cr.PrimaryElectrons, ELECTRON_EDGES, rate, ELECTRON_TIMES, slope, gas, steps) < 0.05
    )


@pytest.mark.parametrize("steps", [1, 6])
@pytest.mark.parametrize("species", [cr.Protons(bins=16), cr.Protons(), cr.PrimaryElectrons()])
def test_physical_rates_hold_every_bin_on_16_bins_and_on_the_default_grids(species, steps):
    protons = species.particle == "proton"
    rate, times = (
        (oracle.proton_rate(), PROTON_TIMES)
        if protons
        else (oracle.electron_rate(), ELECTRON_TIMES)
    )
    assert (
        error(type(species), np.exp(species.grid.edges), rate, times, 4.3, hydrogen(), steps) < 0.1
    )


def test_errors_do_not_add_up_in_a_wide_bin_that_holds_the_coulomb_break():
    edges, times = np.exp(cr.Protons(bins=8).grid.edges), np.arange(1, 31) * 500 * oracle.MYR
    assert error(cr.Protons, edges, oracle.proton_rate(), times, 4.5, hydrogen()) < 0.05


def test_constant_curvature_beats_the_papers_factor_of_1_4():
    rate, settings = (
        oracle.proton_rate(published=True),
        {"losses": "published", "scheme": "constant_curvature"},
    )
    found = error(cr.Protons, PROTON_EDGES, rate, PROTON_TIMES, 4.3, hydrogen(), 6, **settings)
    assert 0.05 < found < 1 - 1 / 1.4  # the two-moment scheme would be below the first


def test_evolve_cools_as_one_zone_does():
    species = on_grid(cr.PrimaryElectrons, ELECTRON_EDGES, initial=power_law(4.3, 1e-9))
    plasma = cr.Plasma(hydrogen_fraction=1, magnetic_field=(3, "uG"), redshift=0.5)
    run = evolve(still([0, *ELECTRON_TIMES[:6]]), species, plasma=plasma)
    found = numbers(run.spectrum(ds.all_data(), species) for ds in run[1:]) / 1e-9
    exact = oracle.aged(
        oracle.electron_rate(1e-3, 3e-6, 0.5), ELECTRON_EDGES, 4.3, ELECTRON_TIMES[:6]
    )
    assert (
        oracle.worst_error(
            found, exact, -np.diff(oracle.above(ELECTRON_EDGES, 4.3)(ELECTRON_EDGES))
        )
        < 0.05
    )
    assert np.all(found[exact == 0] == 0)


@pytest.mark.parametrize("slope", [3, 4, 4.5])
@pytest.mark.parametrize("factor", [0.2, 30])
def test_compression_scales_a_power_law_as_density_to_q_over_3(slope, factor):
    def gas(time):
        return hydrogen(1e-3 * factor ** float(time.to("Myr")))

    species = cr.Protons(initial=power_law(slope), losses=None)
    first, last = cr.one_zone(species, gas, ([0, 1], "Myr"))["proton"]
    np.testing.assert_allclose(
        (last.number_density / first.number_density)[:-1], factor ** (slope / 3), rtol=0.01
    )
    np.testing.assert_allclose(last.log_slope[:-1], slope, atol=0.02)


@pytest.mark.parametrize("steps", [1, None])
def test_electrons_cool_in_gas_that_is_compressed_meanwhile(steps):
    duration, edges = 400 * MYR, np.exp(cr.PrimaryElectrons().grid.edges)

    def state(time):
        growth = 8 ** (time / duration)
        return 1e-3 * growth, 1e-6 * growth ** (2 / 3)

    def rate(p, age):
        return oracle.electron_rate(*state(duration - age))(p) - p * np.log(2) / duration

    species = cr.PrimaryElectrons(initial=power_law(4.3, 1))
    found = cr.one_zone(species, lambda t: hydrogen(*state(float(t))), (duration, "s"), steps=steps)
    origins = np.array([oracle.origin(rate, p, edges[-1], duration)[0](duration) for p in edges])
    exact = -8 * np.diff(oracle.above(edges, 4.3)(origins))
    np.testing.assert_allclose(numbers(found["primary_electron"])[0], exact, rtol=0.05, atol=1e-12)


@given(run=extreme_zones())
def test_extreme_gas_gives_finite_spectra_that_are_not_negative(run):
    for (spectrum,) in run.spectra().values():
        for amounts in (spectrum.number_density.d, spectrum.energy_density.d):
            assert np.all(np.isfinite(amounts) & (amounts >= 0))
        assert np.all(np.isfinite(spectrum.log_slope))


@given(n=st.floats(-6, 0), step=st.floats(5, 10), slope=st.floats(3, 6))
def test_losses_never_add_particles_above_any_momentum(n, step, slope):
    species = [kind(initial=power_law(slope)) for kind in (cr.Protons, cr.PrimaryElectrons)]
    for spectra in cr.one_zone(
        species, hydrogen(10**n), ([0, 10**step, 2 * 10**step], "yr")
    ).values():
        above = np.cumsum(numbers(spectra)[:, ::-1], axis=1)
        assert np.all(above[1:] <= above[:-1] * (1 + 1e-6))
