import numpy as np
import pytest
import unyt
from hypothesis import given
from hypothesis import strategies as st
from support import oracle
from support.oracle import M_E, M_P, MYR, C
from support.runs import evolve, hydrogen, imbalance, power_law
from support.snapshots import still

import yt_cosmocr as cr
from yt_cosmocr import losses


def momentum(value, mass):
    return value * mass * C, "g*cm/s"


@pytest.mark.parametrize(
    ("loss", "p", "years", "tolerance"),
    [
        (losses.ElectronCoulomb(), momentum(100, M_E), 2.53e9, 0.02),
        (losses.Bremsstrahlung(), momentum(100, M_E), 4.6e10, 0.02),
        (losses.InverseCompton(), momentum(1e4, M_E), 2.3e8, 0.02),
        (losses.ProtonCoulomb(), momentum(0.1, M_P), 6.6e7, 0.02),
        (losses.ProtonCoulomb(published=True), momentum(0.1, M_P), 6.7e9, 0.02),
        (losses.PionProduction(), momentum(1e4, M_P), 5.5e10, 0.02),
    ],
)
def test_cooling_times_are_the_papers_or_their_corrections(loss, p, years, tolerance):
    assert float(loss.cooling_time(p, hydrogen()).to("yr")) == pytest.approx(years, rel=tolerance)


def test_rates_match_the_oracle_and_broadcast():
    p, n = np.geomspace(100, 1e5, 7)[:, None], np.array([1e-5, 1e-3, 1.0])
    gas = hydrogen(n, 2e-6, redshift=1.0)
    found = sum(loss.rate(momentum(p, M_E), gas).d for loss in losses.physical("electron"))
    np.testing.assert_allclose(found / (M_E * C), oracle.electron_rate(n, 2e-6, 1.0)(p), rtol=1e-3)
    found = sum(loss.rate(momentum(p / 1e3, M_P), gas).d for loss in losses.physical("proton"))
    np.testing.assert_allclose(found / (M_P * C), oracle.proton_rate(n)(p / 1e3), rtol=1e-3)


@pytest.mark.parametrize(
    ("loss", "per_helium"), [(losses.Bremsstrahlung(), 6 / 2), (losses.PionProduction(), 3.53)]
)
def test_helium_counts_by_its_charges_and_its_yield(loss, per_helium):
    mixed, pure = (
        loss.rate((10, "GeV"), cr.Gas(number_density=(1, "cm**-3"), hydrogen_fraction=x))
        for x in (0.76, 1)
    )
    assert float(mixed / pure) == pytest.approx(0.76 + 0.06 * per_helium)


@given(
    p=st.sampled_from(["GeV/c", "MeV", "erg", "kg*m/s"]),
    density=st.sampled_from(["kg/m**3", "Msun/kpc**3"]),
    field=st.sampled_from(["T", "uG"]),
    loss=st.sampled_from(losses.physical("electron") + losses.published("proton")),
)
def test_a_rate_does_not_depend_on_units(p, density, field, loss):
    energy, rho, strength = (
        unyt.unyt_quantity(2.0, "GeV"),
        1e-27 * unyt.g / unyt.cm**3,
        unyt.unyt_quantity(3e-6, "G"),
    )
    given = (energy / unyt.c).to(p) if "/" in p else energy.to(p)
    found = loss.rate(given, cr.Gas(density=rho.to(density), magnetic_field=strength.to(field)))
    assert float(
        found / loss.rate(energy, cr.Gas(density=rho, magnetic_field=strength))
    ) == pytest.approx(1)


@pytest.mark.parametrize(
    ("p", "cause"),
    [(1.0, "needs units"), ((1, "kpc"), "wrong dimension"), ((-1, "GeV"), "positive")],
)
def test_a_bad_momentum_is_refused(p, cause):
    with pytest.raises(cr.CosmocrError, match=cause):
        losses.Synchrotron().rate(p, hydrogen())


class Drag(losses.Loss):
    def rate(self, momentum, gas):
        return momentum * gas.density / unyt.unyt_quantity(1e-3 * M_P * 100 * MYR, "g*s/cm**3")


def test_a_users_loss_plugs_into_evolve_and_its_budget():
    run = evolve(still([0, 50 * MYR]), cr.Protons(initial=power_law(4.5), losses=[Drag()]))
    first, last = (run.spectrum(ds.all_data()).number_density.d for ds in run)
    np.testing.assert_allclose((last / first)[:-1], np.exp(-1.5 * 0.5), rtol=3e-3)
    assert run.budget["proton"]["drag"][1] < 0
    assert imbalance(run) < 1e-6
    name = cr.add_cooling_time_fields(run[-1], (1, "GeV"), "proton")[0]
    np.testing.assert_allclose(run[-1].r[name].to_value("Myr"), 100, rtol=1e-6)
    reloaded = cr.load(run.path).attach(still([50 * MYR])[0])
    with pytest.raises(cr.CosmocrError, match="losses of your own"):
        cr.add_cooling_time_fields(reloaded, (1, "GeV"), "proton")


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        (lambda p: p, "wrong dimension"),
        pytest.param(lambda p: -p / unyt.s, "zero or more", marks=pytest.mark.validation),
    ],
)
def test_a_users_loss_with_a_bad_rate_is_named(rate, cause):
    class Broken(losses.Loss):
        def rate(self, momentum, gas):
            return rate(momentum)

    with pytest.raises(cr.CosmocrError, match=f"'broken'.*{cause}"):
        evolve(still([0, MYR]), cr.Protons(initial=power_law(), losses=[Broken()]))


def test_the_budget_charges_each_process_its_own_power():
    species, time = cr.PrimaryElectrons(initial=power_law(4.3)), 0.01 * MYR
    run = evolve(still([0, time]), species, plasma=cr.Plasma(1, (5, "uG")))
    entries, edges = run.budget["primary_electron"], np.exp(species.grid.edges[[0, -1]])
    for loss in species.processes:
        power = oracle.moment(
            lambda p, loss=loss: float(loss.rate(momentum(p, M_E), hydrogen(1e-3, 5e-6))) * C,
            *edges,
            4.3,
        )
        expected = -entries["initial"][0] * power / oracle.moment(np.ones_like, *edges, 4.3) * time
        assert float(entries[loss.name][1]) == pytest.approx(expected, rel=0.03)
