"""Our fields against one of yt's own, in every kind of data object and unit system.

The protons start in proportion to the gas. Whatever yt makes of their pressure must then be what it
makes of the gas density, times one constant.
"""

import pickle

import numpy as np
import pytest
import yt
from support.oracle import KPC, M_P, MYR
from support.runs import evolve
from support.snapshots import gas, total, with_units

import yt_cosmocr as cr

OURS = ("gas", "cr_proton_pressure")
CONTROL = ("gas", "density")
SLOPE = ("gas", "cr_proton_log_slope")
UNIT_SYSTEMS = ["cgs", "mks", "code"]


def patches(time, unit_system, leaves_only=False, periodic=True):
    """Return an 8^3 box of 40 kpc with a refined corner, whose cells' mean the root grid holds."""
    fine = np.random.default_rng(1).uniform(1e-27, 9e-27, (16, 16, 16))
    coarse = fine.reshape(8, 2, 8, 2, 8, 2).mean(axis=(1, 3, 5))
    boxes = [(0, (0, 0, 0), (8, 8, 8)), (1, (4, 0, 4), (12, 8, 16))]
    if leaves_only:
        boxes = [(0, (0, 0, 0), (4, 8, 8)), (1, (8, 0, 0), (16, 16, 16))]
    grids = []
    for level, low, high in boxes:
        density = (coarse, fine)[level][tuple(map(slice, low, high))]
        left, right = np.array([low, high]) / (8 << level)
        place = {"left_edge": left, "right_edge": right, "level": level}
        grids.append(
            place | {"dimensions": density.shape} | with_units(gas(density), density.shape)
        )
    return yt.load_amr_grids(
        grids,
        (8, 8, 8),
        length_unit=(40 * KPC, "cm"),
        mass_unit=(1e10, "Msun"),
        time_unit=(MYR, "s"),
        sim_time=time,
        periodicity=(periodic,) * 3,
        unit_system=unit_system,
    )


def with_protons(series, **settings):
    """Return the first snapshot, with one cosmic ray for a million proton masses of gas."""

    def number(field, data):
        return 1e-6 * data[CONTROL] / data.ds.quan(M_P, "g")

    for ds in series:
        ds.add_field(("gas", "start"), number, "cell", units="cm**-3")
    protons = cr.Protons(bins=4, initial=cr.PowerLaw(4.3, ("gas", "start")))
    return evolve(series, protons, injection=None, **settings)[0]


def at(ds, *fractions):
    return ds.domain_left_edge + np.array(fractions) * ds.domain_width


def length(ds, fraction):
    return fraction * ds.domain_width[0]


def ball(ds):
    return ds.sphere(at(ds, 0.45, 0.3, 0.55), length(ds, 0.4))


def gradient(ds, field):
    ds.add_gradient_fields(field)
    return ball(ds)["gas", f"{field[1]}_gradient_y"]


def derived(ds, field):
    name = ("gas", f"my_{field[1]}")
    units = str(ds.quan(1, ds.field_info[field].units).units * ds.unit_system["length"] ** 3)
    original = field

    def amount(field, data):
        return data[original] * data["index", "cell_volume"]

    ds.add_field(name, amount, "cell", units=units)
    return name


def vertices(ds, field):
    """Return what a volume rendering or a surface is made from."""
    blocks = (block for block, _ in ball(ds).blocks)
    found = [block.get_vertex_centered_data([field])[field].in_cgs() for block in blocks]
    return np.concatenate([corners.ravel() for corners in found])


def rendering(ds, field):
    scene = yt.create_scene(ds, field)
    scene.camera.resolution = 8
    scene[0].tfh.set_bounds(ds.all_data().quantities.extrema(field).d)
    image = scene.render()
    assert image.d[..., :3].any()
    return image.d


def surface(ds, field):
    level = ds.all_data().mean(CONTROL, weight=("index", "cell_volume"))
    return ds.surface(ball(ds), CONTROL, level)[field]


def saved(ds, field, tmp_path):
    path = ball(ds).save_as_dataset(str(tmp_path / field[1]), [field])
    reloaded = yt.load(path)
    return reloaded.data["grid", field[1]]


def projection_plot(ds, normal, field, **options):
    return yt.ProjectionPlot(ds, normal, field, buff_size=(12, 12), **options).frb[field]


CORNER = (-0.25, 0.125, 0.5)
WAYS = {
    "all data": lambda ds, f: ds.all_data()[f],
    "sphere over an edge": lambda ds, f: ball(ds)[f],
    "disk": lambda ds, f: ds.disk(ds.domain_center, [1, 2, 3], length(ds, 0.3), length(ds, 0.1))[f],
    "boolean": lambda ds, f: (ds.all_data() - ball(ds))[f],
    "cut region": lambda ds, f: ds.all_data().exclude_below(("index", "x"), ds.domain_center[0].d)[
        f
    ],
    "point": lambda ds, f: ds.point(at(ds, 0.41, 0.32, 0.53))[f],
    "points": lambda ds, f: ds.find_field_values_at_points(
        f, ds.arr([at(ds, 0.41, 0.32, 0.53)] * 2)
    ),
    "ray": lambda ds, f: ds.ray(at(ds, 0.1, 0.2, 0.3), at(ds, 0.9, 0.4, 0.8))[f],
    "ortho ray": lambda ds, f: ds.ortho_ray(0, at(ds, 0, 0.32, 0.53).d[1:])[f],
    "slice": lambda ds, f: ds.slice(2, at(ds, 0, 0, 0.53)[2]).to_frb(length(ds, 1), 12)[f],
    "cutting plane": lambda ds, f: ds.cutting([1, 2, 3], ds.domain_center).to_frb(
        length(ds, 0.5), 12
    )[f],
    "projection": lambda ds, f: ds.proj(f, "x")[f],
    "weighted projection": lambda ds, f: ds.proj(f, "y", weight_field=CONTROL)[f],
    "projection as a weight": lambda ds, f: (
        ds.proj(("index", "x"), "x", weight_field=f)["index", "x"] * ds.all_data().max(f)
    ),
    "maximum projection": lambda ds, f: ds.proj(f, "z", method="max")[f],
    "off-axis projection": lambda ds, f: projection_plot(ds, [1, 2, 3], f),
    "weighted off-axis projection": lambda ds, f: projection_plot(
        ds, [1, 2, 3], f, weight_field=CONTROL
    ),
    "profile": lambda ds, f: ball(ds).profile(("index", "radius"), f, n_bins=4)[f],
    "coarse covering grid": lambda ds, f: ds.covering_grid(0, at(ds, *CORNER), (5, 6, 7))[f],
    "fine covering grid": lambda ds, f: ds.covering_grid(2, at(ds, *CORNER), (25, 6, 7))[f],
    "covering grid of a sphere": lambda ds, f: ds.covering_grid(
        1, at(ds, 0, 0, 0), 2 * ds.domain_dimensions - 2, data_source=ball(ds)
    )[f],
    "smoothed grid": lambda ds, f: ds.smoothed_covering_grid(2, at(ds, *CORNER), (25, 6, 7))[f],
    "coarse arbitrary grid": lambda ds, f: ds.arbitrary_grid(
        at(ds, 0, 0, 0), at(ds, 1, 1, 1), (3, 1, 2)
    )[f],
    "fine arbitrary grid": lambda ds, f: ds.arbitrary_grid(
        at(ds, -0.1, 0.3, 0.4), at(ds, 0.5, 0.45, 0.6), (31, 3, 5)
    )[f],
    "gradient": gradient,
    "vertices": vertices,
    "surface": surface,
    "derived field": lambda ds, f: ds.proj(name := derived(ds, f), "x")[name],
    "derived field on a grid": lambda ds, f: ds.smoothed_covering_grid(
        1, at(ds, *CORNER), (9, 4, 4)
    )[derived(ds, f)],
}


def disagreements(ds, ways):
    """Return the error of each way that does not give the control times the constant."""
    constant = ds.quan(total(ds, OURS[1]) / total(ds, CONTROL[1]), "erg/g")
    errors = {}
    for name, way in ways.items():
        ours = way(ds, OURS).in_cgs()
        expected = (way(ds, CONTROL).in_cgs() * constant).to_value(ours.units)
        assert ours.shape == expected.shape, name
        errors[name] = np.abs(ours.d - expected).max() / np.abs(expected).max()
    return {name: error for name, error in errors.items() if not error < 1e-5}


@pytest.mark.parametrize(
    "unit_system",
    [
        pytest.param(name, marks=[] if name == "code" else pytest.mark.validation)
        for name in UNIT_SYSTEMS
    ],
)
def test_patches_give_cosmic_rays_as_they_give_gas(unit_system, tmp_path):
    ds = with_protons([patches(time, unit_system) for time in (0, 1)])
    assert ds.all_data()[OURS].units == ds.all_data()["gas", "pressure"].units
    assert not disagreements(ds, WAYS | {"saved": lambda ds, f: saved(ds, f, tmp_path)})


@pytest.mark.validation
@pytest.mark.parametrize("unit_system", UNIT_SYSTEMS)
def test_an_octree_gives_cosmic_rays_as_it_gives_gas(unit_system, shared):
    paths = shared("ramses_blast", "output_*/info_*.txt")[2:4]
    ds = with_protons([yt.load(path, unit_system=unit_system) for path in paths])
    # yt cannot look up a list of points in an octree, for any field.
    ways = {name: way for name, way in WAYS.items() if name != "points"}
    assert not disagreements(ds, ways)
    np.testing.assert_allclose(rendering(ds, OURS), rendering(ds, CONTROL), atol=1e-4)


@pytest.mark.validation
@pytest.mark.parametrize("unit_system", ["mks", "code"])
def test_comoving_units_give_cosmic_rays_as_they_give_gas(unit_system):
    paths = cr.sample_series().outputs[8:10]
    ds = with_protons([yt.load(path, unit_system=unit_system) for path in paths])
    assert not disagreements(ds, WAYS)
    np.testing.assert_allclose(rendering(ds, OURS), rendering(ds, CONTROL), atol=1e-4)


@pytest.mark.validation
def test_cells_finer_than_those_followed_give_cosmic_rays_as_they_give_gas():
    ds = with_protons([patches(time, "cgs") for time in (0, 1)], max_level=0)
    assert not disagreements(ds, WAYS)


def test_every_kind_of_field_projects_to_its_volume_integral_in_mks():
    series = [patches(time, "mks") for time in (0, 1)]
    start = cr.PowerLaw(4.3, (1e-10, "cm**-3"))
    species = cr.Protons(initial=start), cr.PrimaryElectrons(initial=start)
    ds = evolve(series, *species, plasma=cr.Plasma(magnetic_field=(1, "uG")), injection=None)[0]
    fields = [
        ("gas", "cr_proton_number_density"),
        ("gas", "cr_proton_energy_density_bin1"),
        cr.add_synchrotron_fields(ds, (1, "GHz"))[0],
        *cr.add_gamma_ray_fields(ds, (1, "GeV"), (2, "GeV")),
        cr.add_cooling_time_fields(ds, (1, "GeV"))[0],
    ]
    projection = ds.proj(fields, "z")
    area = 4 * projection["pdx"].to_value("cm") * projection["pdy"].to_value("cm")
    for field in fields:
        assert projection[field].in_cgs().d @ area == pytest.approx(total(ds, field[1]), rel=1e-9)


def test_the_holes_that_yt_leaves_under_fine_blocks_hold_their_mean():
    ds = with_protons([patches(time, "cgs", leaves_only=True) for time in (0, 1)])
    mean = ds.arbitrary_grid(at(ds, 0, 0, 0), at(ds, 1, 1, 1), (8, 8, 8))[OURS]
    np.testing.assert_allclose(ds.covering_grid(0, at(ds, 0, 0, 0), (8, 8, 8))[OURS], mean)
    smoothed = ds.smoothed_covering_grid(1, at(ds, 0, 0, 0), (16, 16, 16))[OURS]
    assert ds.all_data()[OURS].min() <= smoothed.min() < smoothed.max() <= ds.all_data()[OURS].max()


def test_ghost_zones_beyond_an_open_boundary_repeat_the_last_cell():
    root = with_protons([patches(time, "cgs", periodic=False) for time in (0, 1)]).index.grids[0]
    padded = root.retrieve_ghost_zones(1, [])[OURS]
    np.testing.assert_allclose(padded.d, np.pad(root[OURS].d, 1, mode="edge"))


def test_empty_space_does_not_dilute_a_slope_or_a_spectrum():
    series = [patches(time, "cgs") for time in (0, 1)]
    protons = cr.Protons(initial=cr.PowerLaw(4.3, (1e-10, "cm**-3")))
    run = evolve(series, protons, injection=None, region=series[0].box([0, 0, 0], [0.5, 1, 1]))
    ds = run[0]
    grid = ds.arbitrary_grid(at(ds, 0.4, 0.1, 0.1), at(ds, 0.8, 0.3, 0.2), (1, 1, 1))
    assert float(grid[SLOPE][0, 0, 0]) == pytest.approx(4.3, abs=0.01)
    assert float(run.spectrum(grid).number_density.sum()) / 1e-10 == pytest.approx(0.25, rel=1e-5)


@pytest.mark.validation
def test_two_dimensional_blocks_give_cosmic_rays_as_they_give_gas(shared):
    units = {"length_unit": (1, "Mpc"), "time_unit": (2, "Gyr"), "mass_unit": (1e13, "Msun")}
    paths = shared("athena_blast", "*.athdf")[2:4]
    ds = with_protons([yt.load(path, units_override=units) for path in paths], periodic=True)
    shape = ds.domain_dimensions * [2, 2, 1]
    ways = {name: way for name, way in WAYS.items() if "projection" in name or "arbitrary" in name}
    ways["covering grid"] = lambda ds, f: ds.covering_grid(1, ds.domain_left_edge, shape)[f]
    # The smoothed grid stays clear of the refined blocks, under which yt's own has holes.
    ways["smoothed"] = lambda ds, f: ds.smoothed_covering_grid(1, ds.domain_left_edge, (8, 8, 1))[f]
    assert not disagreements(ds, ways)


@pytest.mark.validation
def test_a_pickled_data_object_has_the_fields_once_the_run_is_attached():
    run = evolve(cr.sample_series()[5:7], cr.Protons())
    sphere = ball(run[-1])
    restored = pickle.loads(pickle.dumps(sphere))
    run.attach(restored.ds)
    assert sphere[OURS].any()
    np.testing.assert_array_equal(restored[OURS], sphere[OURS])


@pytest.mark.validation
@pytest.mark.parametrize("position", [(1.3, 1.1, 1.5), (0.4, 0.6, 2.0)])
def test_an_octree_is_rendered_as_the_same_values_on_a_patch_are(position, shared):
    octree = evolve(shared("ramses_blast", "output_*/info_*.txt")[2:4], cr.Protons())[-1]
    cube = octree.covering_grid(1, octree.domain_left_edge, (32, 32, 32))[OURS].d
    patch = yt.load_uniform_grid({"copy": cube}, cube.shape)
    peak = np.log10(cube.max())
    images = []
    for ds, field in ((octree, OURS), (patch, ("stream", "copy"))):
        scene = yt.create_scene(ds, field)
        scene[0].set_use_ghost_zones(True)
        scene[0].transfer_function = yt.ColorTransferFunction((peak - 3, peak))
        scene[0].transfer_function.add_gaussian(peak - 0.5, 0.1, [1, 1, 1, 1])
        scene.camera.resolution = (40, 30)
        scene.camera.position = ds.arr(position, "unitary")
        scene.camera.focus = ds.arr((0.4, 0.6, 0.5), "unitary")
        scene.camera.switch_orientation(north_vector=[0, 1, 0])
        images.append(scene.render().d[..., 0])
    assert np.abs(images[0] - images[1]).sum() < 0.05 * images[1].sum()
