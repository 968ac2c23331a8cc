"""A species' result depends on no other species, but for what protons do to electrons."""

import numpy as np
import pytest
from support.oracle import MYR
from support.runs import evolve, hydrogen, numbers, power_law, values
from support.snapshots import Front, still

import yt_cosmocr as cr

START = {"initial": power_law(4.3, 1e-9)}
PROTONS, PRIMARIES = cr.Protons(**START), cr.PrimaryElectrons(**START)
SECONDARIES = cr.SecondaryElectrons()
OTHER_SETTINGS = [
    {"p_max": (2000, "GeV")},
    {"p_min": (0.002, "GeV"), "bins": 5},
    {"losses": None},
    {"scheme": "constant_curvature"},
    {"source": cr.Source(4.2, (1e-28, "erg/s/cm**3"))},
]


def zone(name, *species, **options):
    gas = hydrogen(field=3e-6)
    return numbers(cr.one_zone(list(species), gas, ([0.2, 0.5], "Gyr"), **options)[name])


@pytest.mark.parametrize("settings", OTHER_SETTINGS, ids=lambda settings: next(iter(settings)))
@pytest.mark.parametrize("fermi_ii", [None, cr.FermiII((2, "Gyr"))])
def test_in_one_zone_no_species_notices_another_that_is_not_its_parent(settings, fermi_ii):
    options = {"steps": 2, "fermi_ii": fermi_ii}
    protons, primaries = cr.Protons(**START, **settings), cr.PrimaryElectrons(**START, **settings)
    secondaries = cr.SecondaryElectrons(**settings)
    for name, alone, among_others in [
        ("proton", [PROTONS], [secondaries, primaries, PROTONS]),
        ("primary_electron", [PRIMARIES], [PRIMARIES, secondaries, protons]),
        ("secondary_electron", [PROTONS, SECONDARIES], [SECONDARIES, PROTONS, primaries]),
    ]:
        expected = zone(name, *alone, **options)
        assert expected.any()
        np.testing.assert_array_equal(zone(name, *among_others, **options), expected)


@pytest.mark.parametrize("species", [PROTONS, PRIMARIES])
def test_the_many_steps_that_secondaries_need_change_no_other_species(species):
    together = zone(species.name, PROTONS, PRIMARIES, SECONDARIES)
    np.testing.assert_array_equal(together, zone(species.name, species))


def result(run, name):
    return [values(run[-1], f"cr_{name}_{field}") for field in ("number_density", "energy_density")]


@pytest.mark.validation
def test_behind_a_shock_no_species_notices_the_electrons_of_another():
    front = Front(3, drift=0.3)
    primaries = cr.PrimaryElectrons(p_max=(2000, "GeV"), bins=7, **START)
    secondaries = cr.SecondaryElectrons(p_min=(0.01, "GeV"), **START)

    def run(*species):
        return evolve(front.series((32,), front.times(3, 3)), *species)

    usual = run(cr.Protons(), cr.PrimaryElectrons(), SECONDARIES)
    for name, species in [
        ("proton", [cr.Protons()]),
        ("primary_electron", [cr.Protons(), cr.PrimaryElectrons(), secondaries]),
        ("secondary_electron", [cr.Protons(), primaries, SECONDARIES]),
    ]:
        for found, expected in zip(result(run(*species), name), result(usual, name), strict=True):
            # Traces below the floor, which the next test is about, may differ.
            assert expected.any()
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * expected.mean())


@pytest.mark.parametrize("fraction", [1e-12, 1e-8])
def test_another_species_can_keep_alive_only_a_trace_below_the_floor(fraction):
    seeds = np.full((4, 4, 4), 1e-9)
    seeds[0] *= fraction
    electrons = cr.PrimaryElectrons(initial=cr.PowerLaw(4.3, "seeds"))
    alone, together = (
        result(evolve(still([0, MYR], seeds=(seeds, "cm**-3")), *species), electrons.name)[1]
        for species in ([electrons], [PROTONS, electrons])
    )
    assert together.all()
    np.testing.assert_array_equal(alone, together * (together > 1e-9 * together.mean()))


@pytest.mark.parametrize("injection", [cr.MachEfficiency(0.1), cr.ThermalLeakage()])
def test_the_top_of_the_protons_grid_leaves_injected_electrons_as_they_are(injection):
    front, found = Front(10), []
    series = front.series((32,), front.times(4, 1))
    for protons in ([], [cr.Protons(p_max=(1e3, "GeV"))], [cr.Protons(p_max=(1e8, "GeV"))]):
        run = evolve(series, *protons, cr.PrimaryElectrons(), injection=injection)
        found.append(values(run[-1], "cr_primary_electron_number_density"))
    assert found[0].any()
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)
