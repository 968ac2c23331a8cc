import numpy as np
import pytest
import yt
from scipy.ndimage import binary_dilation
from support.oracle import M_P, MYR, C, kinetic, moment
from support.runs import evolve, imbalance, power_law, values
from support.snapshots import still, total

import yt_cosmocr as cr

PRESSURE, SLOPE = ("gas", "cr_proton_pressure"), ("gas", "cr_proton_log_slope")


def test_every_field_is_finite_and_no_amount_is_negative(sample):
    ds = sample[-1]
    names = [name for _, name in ds.derived_field_list if name.startswith(("cr_", "shock_"))]
    assert len(names) >= 3 * (4 + 3 * 8) + 3
    for name in names:
        found = values(ds, name)
        assert np.all(np.isfinite(found)), name
        assert found.any(), name
        assert "slope" in name or found.min() >= 0, name
    assert imbalance(sample) < 1e-6


def test_cosmic_rays_are_in_shocked_gas_and_below_its_pressure(sample):
    ds = sample[-1]
    number, cold = values(ds, "cr_proton_number_density"), values(ds, "temperature") < 1e3
    assert cold.mean() > 0.5
    assert number[cold].sum() < 1e-4 * number.sum()
    assert not values(sample[0], "cr_pressure").any()
    ratio = ds.sphere("max", (2, "Mpc"))["gas", "cr_pressure_ratio"]
    assert 0.02 < ratio.mean() < ratio.max() < 1


def test_energetic_primary_electrons_are_only_near_shocks(sample):
    ds = sample[-1]
    energetic = values(ds, cr.add_momentum_fields(ds, (20, "GeV"), "primary_electron")[0][1])
    near = binary_dilation(values(ds, "shock_mach_number").reshape(32, 32, 32), iterations=2)
    assert near.mean() < 0.5
    assert energetic[~near.ravel()].sum() < 0.01 * energetic.sum()


@pytest.mark.validation
def test_fields_work_in_yts_plots(sample, tmp_path):
    ds = sample[-1]
    sphere = ds.sphere("max", (5, "Mpc"))
    plots = [
        yt.SlicePlot(ds, "z", [PRESSURE, SLOPE, ("gas", "shock_mach_number")], center="max"),
        yt.SlicePlot(ds, [1, 1, 1], PRESSURE, center="max"),
        yt.ProjectionPlot(ds, "x", SLOPE, weight_field=("gas", "density")).annotate_grids(),
        yt.ProjectionPlot(ds, [1, 2, 3], PRESSURE, buff_size=(64, 64)),
        yt.ProfilePlot(sphere, ("index", "radius"), PRESSURE, weight_field=("gas", "mass")),
        yt.PhasePlot(
            sphere, ("gas", "density"), ("gas", "temperature"), ("gas", "cr_pressure_ratio")
        ),
    ]
    for k, plot in enumerate(plots):
        assert plot.save(str(tmp_path / f"plot{k}"))
    assert np.all(np.isfinite(plots[2].frb[SLOPE]))
    assert plots[3].frb[PRESSURE].max() > 0


def test_all_containers_agree(sample):
    ds = sample[-1]
    cube = ds.covering_grid(0, ds.domain_left_edge, ds.domain_dimensions)[PRESSURE].d
    np.testing.assert_array_equal(cube.ravel(), values(ds, PRESSURE[1]))
    i, j, k = np.unravel_index(cube.argmax(), cube.shape)
    place = (np.array([i, j, k]) + 0.5) / 32
    for line in (ds.ortho_ray(0, place[1:]), ds.ray([0, *place[1:]], [1, *place[1:]])):
        np.testing.assert_array_equal(
            line[PRESSURE].d[np.argsort(line["index", "x"])], cube[:, j, k]
        )
    spectrum = sample.spectrum(ds.arr(place, "code_length"))
    assert float(spectrum.number_density.sum()) == pytest.approx(
        float(ds.point(place)["gas", "cr_proton_number_density"][0])
    )
    assert total(ds, "cr_proton_energy_density") == pytest.approx(
        float(sample.budget["proton"]["present"][1]), rel=1e-5
    )
    assert len(spectrum.plot(label="core")[1].lines[0].get_xdata()) == len(spectrum.log_slope)


@pytest.mark.parametrize("slope", [3, 4, 4.7])
def test_moments_are_exact_at_all_momenta(slope):
    species = cr.Protons(bins=8, initial=power_law(slope))
    ds, (low, high) = evolve(still([0, MYR]), species)[0], np.exp(species.grid.edges[[0, -1]])
    norm = 1e-10 / moment(np.ones_like, low, high, slope)
    for name, weight in [
        ("energy_density", kinetic),
        ("pressure", lambda p: p * p / np.sqrt(1 + p * p) / 3),
    ]:
        np.testing.assert_allclose(
            values(ds, f"cr_proton_{name}"),
            norm * M_P * C**2 * moment(weight, low, high, slope),
            rtol=1e-3,
        )
    np.testing.assert_allclose(values(ds, "cr_proton_log_slope_bin0"), slope, atol=2e-3)
    number, index = (values(ds, name) for _, name in cr.add_momentum_fields(ds, (0.938272, "GeV")))
    np.testing.assert_allclose(number, norm, rtol=1e-3)
    np.testing.assert_allclose(index, slope, atol=2e-3)


def test_cooling_time_fields_use_the_runs_field_and_redshift(sample):
    ds = sample[10]
    names = cr.add_cooling_time_fields(ds, (1e4 * 0.511, "MeV"))
    both, *each = (ds.all_data()[name].to_value("yr") for name in names)
    np.testing.assert_allclose(1 / both, np.sum(1 / np.array(each), axis=0))
    compton = 2.32e8 / (1 + ds.current_redshift) ** 4
    np.testing.assert_allclose(each[3], compton, rtol=0.01)
    np.testing.assert_allclose(
        each[2], 2.32e8 * 4.17e-13 / (values(ds, "pressure") / 100), rtol=0.01
    )
