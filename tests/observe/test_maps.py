"""Maps keep the flux L / (4 pi D^2 (1 + z)^3), put it in the right place, and can be saved."""

import functools

import numpy as np
import pytest
import unyt
import yt
from astropy import units as u
from astropy.io import fits
from astropy.wcs import WCS
from support.oracle import KPC, M_P, MYR
from support.runs import evolve
from support.snapshots import CELL, dataset, gas

import yt_cosmocr as cr

DISTANCE = CELL * 648000 / np.pi  # at which a cell is 1 arcsec across
FREQUENCY = (150, "MHz")


@functools.cache
def source(shape=(8, 4, 6), periodic=False, only=None):
    """Return a box with electrons at random, or ``only`` in one cell."""
    number = np.random.default_rng(0).uniform(0, 1e-10, shape)
    if only:
        number = np.zeros(shape)
        number[only] = 1e-10
    start = (number.reshape((*shape, 1, 1)[:3]), "cm**-3")
    fields = gas(np.full(shape, 1e-3 * M_P), start=start)
    series = [dataset(fields, time, periodic=periodic) for time in (0, MYR)]
    electrons = cr.PrimaryElectrons(initial=cr.PowerLaw(4.3, "start"))
    plasma = cr.Plasma(magnetic_field=(3, "uG"))
    return evolve(series, electrons, plasma=plasma, injection=None)[0]


def observe(ds, normal="z", **view):
    return cr.radio_map(ds, FREQUENCY, normal, redshift=0.2, distance=(DISTANCE, "cm"), **view)


def true_flux(region):
    """Return Jy."""
    luminosity = float(cr.integrated_spectrum(region, (180, "MHz")))
    return luminosity / (4 * np.pi * DISTANCE**2 * 1.2**3) / 1e-23


def flux(sky):
    return sky.image.d.sum() * float(sky.pixel) ** 2


def cells(number):
    return (number * CELL, "cm")


@pytest.mark.parametrize("shape", [(8, 4, 6), (4, 8), (8,)])
@pytest.mark.parametrize("periodic", [False, True])
def test_flux_is_conserved_for_any_direction_width_pixel_and_beam(shape, periodic):
    ds = source(shape, periodic)
    views = [
        {"resolution": 1},
        {"resolution": 37, "width": cells(27.3), "center": [3, 2, 1]},
        {"resolution": 5, "width": cells(3e4)},
        {"resolution": 16, "beam": (0.01, "arcsec")},
        {"resolution": 16, "beam": (3, "arcsec")},
        {"resolution": 16, "beam": (1, "degree")},
    ]
    expected = true_flux(ds)
    for normal, view in zip(2 * ["x", [1, 2, 3], "z"], views, strict=True):
        for direction in (normal, [1, 1, 0]):
            sky = observe(ds, direction, **view)
            assert sky.image.d.min() >= 0
            assert flux(sky) == pytest.approx(expected, rel=1e-6, abs=0), (direction, view)


@pytest.mark.parametrize("periodic", [False, True])
def test_sky_beyond_the_box_is_empty(periodic):
    image = observe(source(periodic=periodic), width=cells(16), resolution=16).image.d
    box = np.zeros((16, 16), bool)
    box[6:10, 4:12] = True
    np.testing.assert_array_equal(image != 0, box)


def test_a_periodic_box_is_moved_round_to_lie_about_the_centre():
    ds = source((8, 8, 4), periodic=True)
    for beam in (None, (2, "arcsec")):
        middle = observe(ds, resolution=16, beam=beam).image.d
        moved = observe(ds, resolution=16, beam=beam, center=[2.5, 30, 0]).image.d
        np.testing.assert_allclose(moved, np.roll(middle, (-4, 7), (0, 1)), rtol=1e-9)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("normal", ["z", [1, 2, 3]])
def test_a_narrow_map_is_a_cut_out_of_a_wide_one(normal, periodic):
    ds = source((8, 8, 4), periodic)
    view = {"beam": (1.2, "arcsec")}
    wide = observe(ds, normal, width=cells(16), resolution=64, **view).image.d
    narrow = observe(ds, normal, width=cells(2), resolution=8, **view).image.d
    np.testing.assert_allclose(narrow, wide[28:36, 28:36], rtol=1e-9)


def test_a_beam_much_wider_than_a_narrow_map_sees_the_box_around_it():
    ds = source((8, 8, 4), only=(6, 3, 1))
    sky = observe(ds, width=cells(0.1), resolution=9, beam=(20, "arcsec"))
    # The cell is 2.5 and 0.5 arcsec from the centre, and adds its own variance to the beam's.
    variance = 20**2 / (8 * np.log(2)) + 1 / 12
    expected = true_flux(ds) / (2 * np.pi * variance) * np.exp(-6.5 / (2 * variance))
    assert sky.image.d[4, 4] == pytest.approx(expected, rel=1e-3, abs=0)


def test_flux_that_is_reflected_at_the_edges_is_reported(caplog):
    observe(source(), resolution=16, beam=(3, "arcsec"), width=cells(20))
    assert "reflected" not in caplog.text
    observe(source(), resolution=16, beam=(3, "arcsec"))
    assert "reflected" in caplog.text


@pytest.mark.parametrize(
    ("normal", "options"),
    [("x", {}), ("y", {}), ([1, 2, 3], {}), ([-3, 1, 0.5], {"north_vector": [0, 1, 1]})],
)
def test_a_map_is_the_picture_that_yt_projects(normal, options):
    ds = source()
    field = cr.add_synchrotron_fields(ds, (180, "MHz"))[0]
    view = {"width": cells(4), "center": [18, 10, 16], **options}
    plot = yt.ProjectionPlot(ds, normal, field, buff_size=(200, 200), **view)
    expected = plot.frb[field].in_cgs().d / (4 * np.pi * 1.2**3) / 1e-23 * (CELL / DISTANCE) ** 2
    found = observe(ds, normal, resolution=200, **view).image.d
    assert np.abs(found - expected).mean() < 0.01 * expected.mean()


def test_a_data_source_and_a_depth_choose_the_cells():
    ds = source()
    slab = ds.box([0, 0, 10], [40, 20, 20])
    expected = pytest.approx(true_flux(slab), rel=1e-6, abs=0)
    assert flux(observe(ds, data_source=slab, resolution=8)) == expected
    assert flux(observe(ds, depth=cells(2), resolution=8, fontsize=9)) == expected


def test_a_particle_emissivity_is_projected_by_yt():
    particle = {f"particle_position_{axis}": np.array([0.5, 0.6]) for axis in "xyz"}
    particle |= {"particle_mass": np.ones(2), "density": np.full(2, 50.0)}
    particle |= {"smoothing_length": np.full(2, 0.2), "glow": (np.ones(2), "erg/s/cm**3")}
    ds = yt.load_particles(particle, length_unit=(KPC, "cm"), bbox=np.array([[0.0, 1]] * 3))
    ds.index  # noqa: B018
    sky = cr.surface_brightness(ds, ("io", "glow"), redshift=0, distance=(1, "Mpc"), resolution=64)
    expected = 2 / 50 * KPC**3 / (4 * np.pi * (1e3 * KPC) ** 2)
    assert flux(sky) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "bad",
    [
        {"width": (0, "kpc")},
        {"width": (1, "g")},
        {"width": ((1, "kpc"), (2, "kpc"))},
        {"resolution": 0},
        {"normal": "w"},
        {"center": "nowhere"},
        {"north_vector": [0, 0, 1]},
        {"weight_field": ("gas", "density")},
        {"widht": (1, "kpc")},
    ],
)
def test_a_bad_view_is_refused_by_name(bad):
    with pytest.raises(cr.CosmocrError, match=next(iter(bad))):
        observe(source(), **bad)


def test_an_unresolved_source_peaks_at_its_flux_in_jy_per_beam(tmp_path):
    ds = source((8, 8, 4), only=(6, 3, 1))
    field = cr.add_synchrotron_fields(ds, (180, "MHz"))[0]
    view = {"width": cells(64), "resolution": 64, "beam": (8, "arcsec")}
    sky = cr.surface_brightness(ds, field, redshift=0.2, distance=(DISTANCE, "cm"), **view)
    sky.write_fits(tmp_path / "map.fits")
    data, header = fits.getdata(tmp_path / "map.fits", header=True)
    assert header["BUNIT"] == "Jy/beam"
    assert data[31, 34] == data.max() == pytest.approx(true_flux(ds), rel=1e-3, abs=0)
    assert [header[key] * 3600 for key in ("BMAJ", "BMIN", "BPA")] == pytest.approx([8, 8, 0])
    wcs = WCS(header)
    assert wcs.wcs.restfrq == pytest.approx(150e6)
    place = wcs.pixel_to_world(34, 31)
    assert [place.ra.wrap_at("180d").arcsec, place.dec.arcsec] == pytest.approx([-2.5, -0.5])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("mJy/arcsec**2", "mJy/arcsec2"),
        ("erg/s/cm**2/arcsec**2", "erg/(s cm2 arcsec2)"),
        ("1/s/cm**2/arcsec**2", "1/(s cm2 arcsec2)"),
        ("", ""),
    ],
)
def test_every_unit_is_written_as_the_fits_standard_spells_it(ours, theirs, tmp_path):
    image = unyt.unyt_array(np.arange(4.0).reshape(2, 2), ours)
    cr.SkyMap("map", image, unyt.unyt_quantity(1, "Mpc"), None, None).write_fits(
        tmp_path / "a.fits"
    )
    data, header = fits.getdata(tmp_path / "a.fits", header=True)
    written = data * u.Unit(header["BUNIT"], format="fits")
    np.testing.assert_allclose(written.to_value(theirs), image.d)
    assert (header["CDELT1"], header["CUNIT1"]) == (pytest.approx(500), "kpc")
