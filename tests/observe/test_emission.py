import astropy.units as u
import naima
import numpy as np
import pytest
from astropy.io import fits
from support import oracle
from support.oracle import GEV, M_E, M_P, MYR, C
from support.runs import evolve, power_law, values
from support.snapshots import CELL, Front, still

import yt_cosmocr as cr

FIELD, NUMBER = 3e-6, 1e-10
PLASMA = cr.Plasma(1, (FIELD, "G"))


def distribution(mass, low, high, slope, rate=None, age=0.0):
    """Return the exact dN/dE of an aged power law, as naima takes it, and its top in GeV."""
    rest = mass * C**2 / GEV
    birth = np.geomspace(low, high, 4000) / rest
    p, density = (
        birth,
        NUMBER * birth ** (2 - slope) / oracle.moment(np.ones_like, birth[0], birth[-1], slope),
    )
    if age:
        p = np.exp(
            oracle.solve_ivp(
                lambda _, x: -rate(np.exp(x)) / np.exp(x), (0, age), np.log(birth), rtol=1e-9
            ).y[:, -1]
        )
        density = density * rate(birth) / rate(p)
    energy = np.hypot(p, 1) * rest

    def per_energy(at):
        return (
            np.interp(at.to_value("GeV"), energy, density * energy / rest**2 / p, left=0, right=0)
            / u.GeV
        )

    return per_energy, energy[-1]


def electrons(slope, age):
    species = cr.PrimaryElectrons(initial=power_law(slope, NUMBER))
    run = evolve(still([0, age or MYR], n=1e-4), species, plasma=PLASMA)
    exact, top = distribution(M_E, 0.05, 200, slope, oracle.electron_rate(1e-4, FIELD), age)
    return run[1 if age else 0], exact, {"Eemin": 0.05 * u.GeV, "Eemax": top * u.GeV, "nEed": 400}


def in_band(model, low, high):
    energy = np.geomspace(low.value, high.to_value(low.unit), 100) * low.unit
    flux = model.flux(energy, distance=0).to_value("1/(s erg)")
    erg = energy.to_value("erg")
    return np.trapezoid(flux * erg**2, np.log(erg)), np.trapezoid(flux * erg, np.log(erg))


@pytest.mark.parametrize(
    ("slope", "age"), [(4, 0), (4.6, 0), (4.3, 30 * MYR), (4.6, 100 * MYR), (5, 200 * MYR)]
)
def test_synchrotron_matches_naima(slope, age):
    ds, exact, limits = electrons(slope, age)
    for frequency in (50, 150, 1400):
        energy = (frequency * u.MHz).to("erg", equivalencies=u.spectral())
        sed = naima.models.Synchrotron(exact, FIELD * u.G, **limits).sed(
            np.ones(1) * energy, distance=0
        )
        total, primaries = cr.add_synchrotron_fields(ds, (frequency, "MHz"))
        np.testing.assert_allclose(
            values(ds, total[1]), sed.to_value("erg/s")[0] / (frequency * 1e6), rtol=0.02
        )
        np.testing.assert_array_equal(values(ds, total[1]), values(ds, primaries[1]))


@pytest.mark.parametrize(("slope", "age"), [(4.3, 0), (4.6, 100 * MYR)])
@pytest.mark.parametrize("band", [(0.065, 0.25), (20, 80)])
def test_inverse_compton_matches_naima(slope, age, band):
    ds, exact, limits = electrons(slope, age)
    names = cr.add_inverse_compton_fields(ds, (band[0], "keV"), (band[1], "keV"))
    expected = in_band(naima.models.InverseCompton(exact, ["CMB"], **limits), *(band * u.keV))
    np.testing.assert_allclose([values(ds, name)[0] for _, name in names[::2]], expected, rtol=0.05)


@pytest.mark.parametrize(
    ("slope", "age"),
    [(4.1, 0), (4.7, 0), pytest.param(4.3, 10000 * MYR, marks=pytest.mark.validation)],
)
@pytest.mark.parametrize("band", [(0.1, 1), (1, 300), (300, 1e4)])
def test_pion_decay_matches_naima(slope, age, band):
    run = evolve(
        still([0, age or MYR]), cr.Protons(initial=power_law(slope, NUMBER)), plasma=PLASMA
    )
    exact, top = distribution(M_P, 0.8, 1e6, slope, oracle.proton_rate(), 0)
    if age:
        exact, top = distribution(M_P, 0.6, 1e6, slope, oracle.proton_rate(), age)
    on_grid = oracle.above(np.array([0.1, 1e6]), slope)(0.6 if age else 0.8)
    model = naima.models.PionDecay(
        exact, 1e-3 * on_grid / u.cm**3, False, useLUT=False, Epmax=top * u.GeV
    )
    ds = run[1 if age else 0]
    names = cr.add_gamma_ray_fields(ds, (band[0], "GeV"), (band[1], "GeV"))
    np.testing.assert_allclose(
        [values(ds, name)[0] for _, name in names], in_band(model, *(band * u.GeV)), rtol=0.15
    )


@pytest.mark.parametrize("mach", [pytest.param(2.5, marks=pytest.mark.validation), 4])
def test_the_integrated_radio_index_behind_a_shock_is_half_above_injection(mach):
    front = Front(mach, temperature_behind=2e6)
    run = evolve(
        front.series((200,), front.times(8, 20)),
        cr.PrimaryElectrons(),
        plasma=cr.Plasma(magnetic_field=(5, "uG")),
    )
    low, high = cr.integrated_spectrum(run[-1].all_data(), ([150, 1400], "MHz")).d
    assert np.log(low / high) / np.log(1400 / 150) == pytest.approx(
        (front.slope - 3) / 2 + 0.5, abs=0.05
    )


@pytest.mark.parametrize(
    "model",
    [
        cr.PlasmaBeta(8 * np.pi * 1e-3 * oracle.K_B * 1e7 / 0.6 / FIELD**2),
        cr.DensityScaling((FIELD / 4, "G"), (1e-3 * M_P / 8, "g/cm**3")),
        "own",
    ],
)
def test_cooling_and_emission_use_the_same_model_also_after_load(model, tmp_path):
    def series():
        return still([0, 50 * MYR], own=(np.full((4, 4, 4), 1e6 * FIELD), "uG"))

    species = cr.PrimaryElectrons(initial=power_law())
    evolve(series(), species, plasma=cr.Plasma(1, model), output=tmp_path)
    both = cr.load(tmp_path).attach(series()[1]), evolve(series(), species, plasma=PLASMA)[-1]
    np.testing.assert_allclose(
        *(values(ds, cr.add_synchrotron_fields(ds, (1, "GHz"))[0][1]) for ds in both), rtol=1e-4
    )


def test_emission_that_cannot_be_right_is_refused_or_flagged(caplog):
    ds = evolve(still([0, MYR]), cr.PrimaryElectrons(initial=power_law()))[-1]
    with pytest.raises(cr.CosmocrError, match=r"no magnetic field.*Plasma\(magnetic_field"):
        cr.add_synchrotron_fields(ds, (1, "GHz"))
    with pytest.raises(cr.CosmocrError, match="no species 'proton'"):
        cr.add_gamma_ray_fields(ds, (1, "GeV"), (2, "GeV"))
    with pytest.raises(cr.CosmocrError, match="no cosmic rays"):
        cr.add_synchrotron_fields(still([0])[0], (1, "GHz"))
    cr.add_inverse_compton_fields(ds, (1, "GeV"), (2, "GeV"))
    assert "not all on the grid" in caplog.text


def test_maps_are_dimmed_smoothed_and_written(tmp_path):
    blob = np.zeros((16, 16, 16))
    blob[9:11, 6:8] = NUMBER
    ds = evolve(
        still([0, MYR], blob.shape, blob=(blob, "cm**-3")),
        cr.PrimaryElectrons(initial=cr.PowerLaw(4.6, "blob")),
        plasma=PLASMA,
    )[0]
    emissivity = values(ds, cr.add_synchrotron_fields(ds, (1.5 * 600, "MHz"))[0][1]).max()
    sky = cr.radio_map(ds, (600, "MHz"), redshift=0.5, resolution=64)
    expected = emissivity * 16 * CELL / (4 * np.pi * 1.5**3) * 1e23 / 206264.8**2
    assert float(sky.image[28, 40].to("Jy/arcsec**2")) == pytest.approx(expected, rel=1e-4)

    low, high = (
        cr.radio_map(ds, (f, "MHz"), redshift=0.5, resolution=64, beam=(1, "arcsec"))
        for f in (150, 600)
    )
    assert high.image.max() < 0.99 * sky.image.max()
    assert float(high.image.sum() / sky.image.sum()) == pytest.approx(1, rel=1e-4)
    index = cr.spectral_index_map(low, high).image.d
    np.testing.assert_allclose(index[np.isfinite(index)], 0.8, atol=0.01)
    assert np.isnan(index[0, 0])

    high.write_fits(tmp_path / "map.fits")
    data, header = fits.getdata(tmp_path / "map.fits", header=True)
    np.testing.assert_allclose(data, high.image.d * 1.13309, rtol=1e-5)  # per beam of 1 arcsec
    assert abs(header["CDELT1"]) * 3600 == pytest.approx(float(high.pixel))
    assert header["BMAJ"] == pytest.approx(1 / 3600)
    with pytest.raises(cr.CosmocrError, match="no angular size"):
        cr.radio_map(ds, (600, "MHz"), beam=(1, "arcsec"))
