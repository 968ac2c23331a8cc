import numpy as np
import pytest
from support import oracle
from support.oracle import ELECTRON_EDGES, MYR, PROTON_EDGES, SECONDARY_TIMES
from support.runs import evolve, hydrogen, imbalance, numbers, on_grid, power_law
from support.snapshots import CELL, Front, per_gram, still

import yt_cosmocr as cr

# cm^3/s for each proton of slope 4.3 and each target, from aafragpy: Kamae, and AAfrag above 5 GeV.
REFERENCE = np.array(
    [6.57e-18, 4.54e-18, 2.13e-18, 8.57e-19, 2.65e-19, 7.23e-20, 1.91e-20, 5.10e-21]
)
PARENTS = on_grid(cr.Protons, PROTON_EDGES, initial=power_law(4.3, 1e-9), losses=None)


def production(edges, gas=None, parents=PARENTS):
    """Return the secondaries made in each bin, per cm^3 and s."""
    species = [parents, on_grid(cr.SecondaryElectrons, edges, losses=None)]
    return (
        numbers(cr.one_zone(species, gas or hydrogen(), (1e10, "s"))["secondary_electron"])[0]
        / 1e10
    )


def exact(rate, times):
    fine = np.geomspace(*ELECTRON_EDGES[[0, -1]], 129)
    above = np.r_[np.cumsum(production(fine)[::-1])[::-1], 0]
    return oracle.built_up(
        rate, ELECTRON_EDGES, lambda p: np.interp(np.log(p), np.log(fine), above), times
    )


def test_production_matches_the_inclusive_yields():
    np.testing.assert_allclose(production(ELECTRON_EDGES) / 1e-12, REFERENCE, rtol=0.05)


def test_helium_adds_its_yield_and_slow_protons_make_nothing():
    mixed = production(ELECTRON_EDGES, cr.Gas(number_density=(1e-3, "cm**-3")))
    np.testing.assert_allclose(mixed / production(ELECTRON_EDGES), 0.76 + 0.06 * 3.53, rtol=1e-5)
    slow = cr.Protons((0.1, "GeV"), (0.75, "GeV"), 4, initial=power_law(), losses=None)
    assert not production(ELECTRON_EDGES, parents=slow).any()


def test_secondaries_build_up_as_in_the_papers_third_test():
    species = [PARENTS, on_grid(cr.SecondaryElectrons, ELECTRON_EDGES)]
    found = numbers(cr.one_zone(species, hydrogen(), (SECONDARY_TIMES, "s"))["secondary_electron"])
    np.testing.assert_allclose(found, exact(oracle.electron_rate(), SECONDARY_TIMES), rtol=0.05)


def test_the_steady_state_is_right_with_500_myr_between_snapshots():
    times, secondaries = np.arange(9) * 500 * MYR, on_grid(cr.SecondaryElectrons, ELECTRON_EDGES)
    run = evolve(still(times), PARENTS, secondaries, plasma=cr.Plasma(1, (3, "uG")))
    found = numbers(run.spectrum(ds.all_data(), secondaries) for ds in run[1:])
    np.testing.assert_allclose(found, exact(oracle.electron_rate(1e-3, 3e-6), times[1:]), rtol=0.05)
    assert imbalance(run) < 1e-6


def test_the_steady_state_is_one_steeper_than_the_parents():
    species = [PARENTS, cr.SecondaryElectrons(p_max=(2e4, "GeV"))]
    spectrum = cr.one_zone(species, hydrogen(), (5, "Gyr"))["secondary_electron"][0]
    high = (spectrum.edges.d[:-1] > 20) & (spectrum.edges.d[1:] < 500)
    # Yields rise slowly with energy, which flattens the source by about 0.1.
    np.testing.assert_allclose(spectrum.log_slope[high], 5.3 - 0.05, atol=0.1)


def test_bins_that_cool_fast_follow_the_gas_at_the_end_of_a_step():
    def gas(time):
        return hydrogen(1e-3, 1e-6 * 8 ** float(time.to("Myr") / 500))

    species = [PARENTS, cr.SecondaryElectrons()]
    one, many = (
        numbers(cr.one_zone(species, gas, (500, "Myr"), steps=n)["secondary_electron"])
        for n in (1, 400)
    )
    np.testing.assert_allclose(one, many, rtol=0.08)


@pytest.mark.parametrize("cells", [pytest.param(4, marks=pytest.mark.validation), 20])
def test_secondaries_behind_a_front_grow_with_the_time_since_crossing(cells):
    front = Front(10)
    times, species = (
        front.times(cells, 120 // cells),
        (cr.Protons(losses=None), cr.SecondaryElectrons(losses=None)),
    )
    ds = evolve(front.series((150,), times), *species)[-1]
    age = (
        -front.distance(np.outer([1, 0, 0], (np.arange(150) + 0.5) * CELL), times[-1])
        * front.ratio
        / front.speed
    )
    behind = front.shocked(ds)
    rate = per_gram(ds, "cr_secondary_electron_number_density")[behind] / age[behind]
    gas = cr.Gas(density=(front.ratio * front.density, "g/cm**3"))
    parents = cr.Protons(
        initial=power_law(front.slope, front.injected(0.1, 1e6) * float(gas.density)), losses=None
    )
    np.testing.assert_allclose(
        rate, production(ELECTRON_EDGES, gas, parents).sum() / float(gas.density), rtol=0.05
    )


def test_a_source_field_delivers_its_power():
    power = np.zeros((4, 4, 4))
    power[1, 2, 3] = 1e-28
    source = cr.Source(4.2, "agn", efficiency=0.1)
    run = evolve(
        still([0, 10 * MYR, 30 * MYR], agn=(power, "erg/s/cm**3")),
        cr.Protons(source=source, losses=None),
    )
    data = run[-1].all_data()
    np.testing.assert_allclose(
        data["gas", "cr_proton_energy_density"].d, 0.1 * power.ravel() * 30 * MYR, rtol=1e-4
    )
    assert data["gas", "cr_proton_log_slope"].max() == pytest.approx(4.2, abs=0.01)
    assert imbalance(run) < 1e-6
