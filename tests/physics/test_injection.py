from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import oracle
from support.oracle import M_P
from support.runs import evolve, imbalance, power_law
from support.snapshots import CELL, Front, centres, dataset, per_gram

import yt_cosmocr as cr
from yt_cosmocr.physics.injection import Shocked

# A grid that reaches below p_inj, so that it holds all that is injected.
WHOLE = cr.Protons((2e-4, "GeV"), (1e6, "GeV"), 48, losses=None)


def behind(front, name, *species, **options):
    run = evolve(front.series((80,), front.times(20, 2)), *species, **options)
    assert imbalance(run) < 1e-6
    return np.array(
        [np.median(per_gram(run[-1], one)[front.shocked(run[-1])]) for one in np.atleast_1d(name)]
    ).squeeze()


def efficiency(front, injection, species=WHOLE):
    return behind(front, "cr_proton_energy_density", species, injection=injection) / (
        front.speed**2 / 2
    )


@pytest.mark.parametrize(
    ("temperature", "mach", "tabulated"),
    [(1e6, 3, 0.07), (1e6, 10, 4.8), (1e8, 5, 0.17), (1e8, 100, 0.79)],
)
def test_thermal_leakage_gives_the_tabulated_efficiency_up_to_the_cap(temperature, mach, tabulated):
    front, hydrogen = Front(mach, temperature_behind=temperature), 0.76
    free = efficiency(front, cr.ThermalLeakage(max_efficiency=None))
    assert free / hydrogen == pytest.approx(tabulated, rel=0.02, abs=0.005)
    assert efficiency(front, cr.ThermalLeakage()) == pytest.approx(min(free, 0.3), rel=0.01)


@pytest.mark.parametrize(
    ("model", "mach", "fraction"),
    [
        (cr.KangRyu2013(), 3, -5.9506e-4 + 1.88026e-5 * 3**5.33408),
        (cr.KangRyu2013(), 30, 0.2115),
        (cr.KangRyu2013(), 1.9, 0),
        (cr.Ryu2019(), 5, (-1.5255 + 2.4026 * 4 - 1.2534 * 16 + 0.2215 * 64 + 0.0336 * 256) / 625),
        (cr.Ryu2019(), 2.2, 0),
        (cr.MachEfficiency(lambda m: 0.01 * m), 2, 0.02),
        (cr.MachEfficiency(0.5, max_efficiency=0.2), 4, 0.2),
    ],
)
def test_each_model_delivers_its_fraction_of_the_shocks_energy(model, mach, fraction):
    assert efficiency(Front(mach), model) == pytest.approx(fraction, rel=0.05)


def efficiency_in_a_field(degrees, injection):
    front, angle = Front(5), np.radians(degrees)
    vector = 1e-8 * np.array([np.cos(angle), 0, np.sin(angle)])
    field = {f"magnetic_field_{axis}": part for axis, part in zip("xyz", vector, strict=True)}
    series = [dataset(front.fields(centres((80,)), CELL, t) | field, t) for t in front.times(20, 2)]
    ds = evolve(series, WHOLE, injection=injection)[-1]
    return per_gram(ds, "cr_proton_energy_density")[front.shocked(ds)] / (front.speed**2 / 2)


@pytest.mark.parametrize(("degrees", "fraction"), [(10, 1), (45, 0.5), (80, 0), (170, 1)])
def test_injection_fades_at_oblique_fields(degrees, fraction):
    model = cr.MachEfficiency(0.1, critical_obliquity=(45, "degree"))
    np.testing.assert_allclose(efficiency_in_a_field(degrees, model), 0.1 * fraction, atol=1e-3)


@pytest.mark.parametrize("with_protons", [True, False])
def test_electrons_have_the_protons_spectrum_times_their_ratio(with_protons):
    front, electrons = Front(20), cr.PrimaryElectrons((1, "GeV"), (100, "GeV"), 4, losses=None)
    found = behind(
        front, "cr_primary_electron_number_density", electrons, *[cr.Protons()] * with_protons
    )
    assert found == pytest.approx(0.01 * front.injected(1, 100), rel=0.01)


def convolved(edges, seed, slope):
    """Return numbers by bin of q p^-q times the integral of f p^(q-1), for one seed particle."""
    p, a, b = edges / edges[0], seed - 3, slope - 3
    lifted = a * (p**-a - p**-b) / (b - a) / (1 - p[-1] ** -a)
    return -np.diff(oracle.above(edges, seed)(edges) + lifted)


@pytest.mark.parametrize("kind", [cr.Protons, cr.PrimaryElectrons])
@pytest.mark.parametrize(
    ("seed", "mach", "cells", "width"),
    [
        (5.5, 3, 10, 0),
        (4.1, 2, 10, 0),
        pytest.param(5, 4, 0.7, 0, marks=pytest.mark.validation),
        pytest.param(5, 3, 1, 1, marks=pytest.mark.validation),
    ],
)
def test_reacceleration_is_the_analytic_convolution(kind, seed, mach, cells, width):
    front = Front(mach, width=width)
    series = front.series((80,), front.times(cells, round(45 / cells)))
    for ds in series[:1]:
        ds.add_field(
            ("gas", "seeds"),
            lambda field, data: 1e-9 * data["gas", "density"] / data.ds.quan(M_P, "g"),
            "cell",
            units="cm**-3",
        )
    species = kind(initial=cr.PowerLaw(seed, "seeds"), losses=None)
    run = evolve(series, species, injection=cr.ThermalLeakage(c1=10))
    cell = np.flatnonzero(front.shocked(run[-1]))
    spectrum = run.spectrum(([(np.median(cell) + 0.5) * CELL], "cm"), species)
    found = spectrum.number_density.d / (1e-9 * front.density * front.ratio / M_P)
    np.testing.assert_allclose(
        found, convolved(np.exp(species.grid.edges), seed, front.slope), rtol=0.05
    )
    assert found.sum() == pytest.approx(1, rel=0.01)
    assert spectrum.log_slope[-2] == pytest.approx(min(seed, front.slope), abs=0.05)
    assert imbalance(run) < 1e-6


@pytest.mark.parametrize("injection", [None, cr.ThermalLeakage(c1=10, reacceleration=False)])
def test_without_reacceleration_a_shock_compresses_once(injection):
    front, species = Front(3), cr.Protons(initial=power_law(4.5), losses=None)
    ahead = 1e-10 / front.density
    assert behind(front, "cr_proton_number_density", species, injection=injection) == pytest.approx(
        ahead * 3**0.5, rel=0.02
    )


def test_reacceleration_and_injection_share_the_cap():
    front, species = (
        Front(5),
        cr.Protons((2e-3, "GeV"), (1e6, "GeV"), 30, initial=power_law(4.1, 1e-7), losses=None),
    )
    adiabatic = efficiency(front, cr.ThermalLeakage(c1=10, reacceleration=False), species)
    assert efficiency(front, cr.ThermalLeakage(max_efficiency=None), species) > adiabatic + 0.15
    assert efficiency(front, cr.ThermalLeakage(max_efficiency=0.1), species) == pytest.approx(
        adiabatic + 0.1, rel=0.01
    )


@pytest.mark.validation
@settings(max_examples=25)
@given(
    mach=st.floats(0.001, 4),
    n=st.floats(-10, 4),
    temperature=st.floats(0, 10),
    cells=st.floats(-3, 1.3),
)
def test_extreme_shocks_give_finite_spectra_and_a_closed_budget(mach, n, temperature, cells):
    front = Front(10**mach, density=10**n * M_P, temperature_behind=10**temperature)
    run = evolve(
        front.series((64,), front.times(10**cells, 2)),
        plasma=cr.Plasma(magnetic_field=cr.PlasmaBeta(10)),
    )
    for name in (
        "cr_pressure",
        "cr_secondary_electron_number_density",
        "cr_primary_electron_energy_density",
    ):
        found = per_gram(run[-1], name)
        assert np.all(np.isfinite(found) & (found >= 0))
    assert imbalance(run) < 1e-6


@dataclass(frozen=True)
class FixedNumber(cr.Injection):
    eta: float = 1e-5

    def number_fraction(self, shock):
        return self.eta


class HotShocks(cr.Injection):
    def energy_fraction(self, shock):
        return 0.1 * shock.temperature / 1e9


def test_a_users_model_injects_its_fraction_of_the_thermal_protons():
    found = behind(Front(3), "cr_proton_number_density", WHOLE, injection=FixedNumber(eta=2e-5))
    assert found == pytest.approx(2e-5 * 0.76 / M_P, rel=0.02)


def test_a_users_model_injects_its_fraction_of_the_shocks_energy():
    assert efficiency(Front(3, temperature_behind=2e8), HotShocks()) == pytest.approx(
        0.02, rel=0.02
    )


def test_a_users_model_can_ask_for_the_obliquity():
    class Parallel(cr.Injection):
        needs_obliquity = True

        def energy_fraction(self, shock):
            return 0.1 * np.cos(shock.obliquity) ** 2

    np.testing.assert_allclose(efficiency_in_a_field(60, Parallel()), 0.025, atol=1e-3)


def test_a_model_must_define_exactly_one_fraction():
    class Both(HotShocks, FixedNumber):
        pass

    for model in (cr.Injection, Both):
        with pytest.raises(cr.CosmocrError, match=f"{model.__name__} must define either"):
            model()


@pytest.mark.parametrize(
    "fraction",
    [lambda shock: -0.1, lambda shock: 1.5, lambda shock: np.cos(shock.obliquity) ** 2],
    ids=["negative", "above one", "an obliquity that was not read"],
)
def test_a_users_model_with_an_impossible_fraction_is_named(fraction):
    class Broken(cr.Injection):
        def energy_fraction(self, shock):
            return fraction(shock)

    shock = Shocked(*np.array([[3.0], [4.5], [1e8], [1e8], [0.0]]))
    with pytest.raises(cr.CosmocrError, match=r"Broken\.energy_fraction must lie from 0 to 1"):
        Broken().inject(shock, p_max=1e6, hydrogen_fraction=0.76)
