import numpy as np
import pytest
import yt
from support import oracle
from support.runs import evolve, imbalance, power_law, values
from support.snapshots import Front, per_gram, total

import yt_cosmocr as cr

ATHENA_UNITS = {"length_unit": (1, "Mpc"), "time_unit": (2, "Gyr"), "mass_unit": (1e13, "Msun")}


@pytest.mark.parametrize(
    ("every", "plasma"),
    [(1, cr.Plasma()), (5, cr.Plasma()), (5, cr.Plasma(mach_field=("enzo", "Mach")))],
)
def test_the_shock_tube_holds_the_exact_protons_and_no_others(shared, every, plasma):
    ds = evolve(shared("shock_tube")[::every], cr.Protons(losses=None), plasma=plasma)[-1]
    x, found = (
        (np.arange(400) + 0.5) / 400,
        per_gram(ds, "cr_proton_number_density") * oracle.M_P / 0.76 / 5.815e-6,
    )
    behind = (x > 0.7667 + 0.02) & (x < 0.9 - 0.008)
    np.testing.assert_allclose(found[behind], 1, atol=0.05)
    assert np.abs(np.diff(found[behind])).max() < 0.05
    assert found[(x < 0.7667 - 0.01) | (x > 0.9 + 0.005)].max() < 0.01
    np.testing.assert_allclose(values(ds, "cr_proton_log_slope")[behind], 4.5, atol=0.03)
    front = Front(3, temperature_behind=1.0235e8)
    pressure = (
        front.injected(0.1, 1e6, lambda p: p * p / np.sqrt(1 + p * p) / 3)
        * oracle.M_P
        * oracle.C**2
    )
    np.testing.assert_allclose(per_gram(ds, "cr_proton_pressure")[behind], pressure, rtol=0.05)


def test_the_pancake_is_adiabatic_until_it_collapses(shared):
    series = [ds for ds in yt.DatasetSeries(shared("pancake")) if ds.current_redshift > 1.2]
    start = series[0]
    reference = start.all_data()["gas", "density"].mean()
    start.add_field(
        ("gas", "n"),
        lambda field, data: (
            data.ds.quan(1e-8, "cm**-3") * (data["gas", "density"] / reference) ** 1.5
        ),
        "cell",
        units="cm**-3",
    )
    run = evolve(series, cr.Protons(initial=cr.PowerLaw(4.5, "n"), losses=None))
    assert run.budget["proton"]["injected"][0] == 0
    assert np.ptp(np.log(values(run[-1], "density"))) > 2
    for ds in run:
        expected = 1e-8 * (values(ds, "density") / float(reference)) ** 1.5
        np.testing.assert_allclose(values(ds, "cr_proton_number_density"), expected, rtol=0.02)


def test_electrons_cool_on_the_cmb_of_their_redshift(shared):
    series = yt.DatasetSeries(shared("pancake")[4:6])
    early, late = (float(ds.current_time.to("s")) for ds in series)
    species = cr.PrimaryElectrons(
        (1, "MeV"), (1, "GeV"), 24, initial=power_law(), losses=[cr.losses.InverseCompton()]
    )
    run = evolve(series, species)
    edges, redshift = np.exp(species.grid.edges), series[1].current_redshift

    def rate(p, age):
        time = late - age
        photons = 7.565733e-15 * (2.7255 * (1 + redshift) * (late / time) ** (2 / 3)) ** 4
        return (
            4 / 3 * 6.6524587e-25 * photons * p * np.hypot(p, 1) / (oracle.M_E * oracle.C)
            + 2 / 3 * p / time
        )

    origins = np.array(
        [oracle.origin(rate, p, edges[-1], late - early)[0](late - early) for p in edges]
    )
    exact = -1e-10 * np.diff(oracle.above(edges, 4.3)(origins)) * (early / late) ** 2
    found = run.spectrum(run[-1].all_data(), species).number_density.d
    assert 0 < np.count_nonzero(exact) < 20
    np.testing.assert_allclose(found[:-1][exact[1:] > 0], exact[:-1][exact[1:] > 0], rtol=0.05)


def test_the_blast_wave_is_the_same_from_every_fourth_snapshot_and_has_no_rings(shared):
    paths, totals = shared("blast2d")[:21], []
    names = [
        f"cr_{one}_{what}"
        for one in ("proton", "primary_electron")
        for what in ("number_density", "pressure")
    ]
    for every in (1, 4):
        ds = evolve(paths[::every], cr.Protons(), cr.PrimaryElectrons())[-1]
        totals.append([total(ds, name) for name in names])
        radius = np.hypot(*(np.indices((128, 128)) - 63.5)).ravel().astype(int)
        profile = (np.bincount(radius, values(ds, "cr_proton_pressure")) / np.bincount(radius))[
            24:43
        ]
        smooth = np.polynomial.Polynomial.fit(np.arange(19), profile, 3)(np.arange(19))
        np.testing.assert_allclose(profile, smooth, rtol=0.1)
    np.testing.assert_allclose(*totals, rtol=0.1)
    assert totals[1][1] == pytest.approx(totals[0][1], rel=0.04)


@pytest.mark.parametrize(
    ("name", "pattern", "options", "max_level"),
    [
        ("pancake", "DD???[05]/DD????", {}, None),
        ("cosmo_mhd", "DD????/DD????", {}, None),
        ("ramses_blast", "output_*/info_*.txt", {}, None),
        ("athena_blast", "*.athdf", {"units_override": ATHENA_UNITS}, None),
        ("athena_blast", "*.athdf", {"units_override": ATHENA_UNITS}, 0),
    ],
)
def test_each_frontend_gives_sensible_fields_with_defaults(
    shared, name, pattern, options, max_level, tmp_path
):
    evolve(yt.DatasetSeries(shared(name, pattern), **options), max_level=max_level, output=tmp_path)
    run = cr.load(tmp_path)
    ds = run[-1]
    assert 1e-4 < total(ds, "cr_pressure") / total(ds, "pressure") < 0.5
    assert total(ds, "cr_proton_energy_density") == pytest.approx(
        float(run.budget["proton"]["present"][1]), rel=1e-4
    )
    slopes = values(ds, "cr_proton_log_slope")
    assert 3.9 < np.average(slopes, weights=values(ds, "cr_proton_energy_density")) < 5.5
    assert np.all(np.isfinite(slopes))
    assert (
        yt.SlicePlot(ds, "z", ("gas", "cr_pressure")).frb["gas", "cr_pressure"].max() > 0
        or name == "pancake"
    )
    assert imbalance(run) < 1e-6


def test_a_comoving_magnetic_field_is_read_as_proper(shared):
    ds = evolve(shared("cosmo_mhd")[:2], cr.PrimaryElectrons(initial=power_law()))[-1]
    names = cr.add_cooling_time_fields(ds, (1e4 * 0.511, "MeV"))
    # Enzo's unit of field is that whose energy density is rho v^2 / 2 in its proper code units.
    code = sum(ds.all_data()["enzo", f"B{x}"].d ** 2 for x in "xyz") / 2
    energy = code * float((ds.mass_unit / ds.length_unit**3 * ds.velocity_unit**2).in_cgs())
    np.testing.assert_allclose(
        ds.all_data()[names[3]].to_value("yr"), 2.32e8 * 4.17e-13 / energy, rtol=0.01
    )


def test_athena_without_units_is_told_how_to_pass_them(shared):
    with pytest.raises(cr.CosmocrError, match=r"no physical units.*units_override"):
        evolve(shared("athena_blast", "*.athdf"))
