import numpy as np
import pytest
import yt
from support.oracle import MYR
from support.runs import evolve, power_law, values
from support.snapshots import CELL, Front, dataset, gas, still

import yt_cosmocr as cr

CUBE = np.full((4, 4, 4), 1e-27)


def without(*names):
    return [dataset({k: v for k, v in gas(CUBE).items() if k not in names}, t) for t in (0, MYR)]


def particles(time):
    data = {f"particle_position_{x}": np.linspace(0.1, 0.9, 9) for x in "xyz"}
    return yt.load_particles(data | {"particle_mass": np.ones(9)}, length_unit="Mpc", sim_time=time)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (list, "no snapshots"),
        (lambda: "nowhere/DD????", "no file matches"),
        (lambda: still([0]), "only one snapshot"),
        (lambda: still([0])[0], "only one snapshot"),
        (lambda: still([5, 5]), "same time"),
        (lambda: 3, "ds_series must be"),
        (lambda: ["missing_a", "missing_b"], "missing_a cannot be read"),
        (lambda: without("velocity_y"), "no field .*velocity_y"),
        (lambda: without("temperature", "pressure"), "neither .*temperature"),
        (
            lambda: [dataset(gas(CUBE), t, geometry="cylindrical") for t in (0, 1)],
            "geometry is cylindrical",
        ),
        (lambda: [particles(0), particles(1)], "only particles"),
        (
            lambda: [dataset(gas(CUBE), 0), dataset(gas(CUBE[:2]), 1, (2 * CELL, CELL, CELL))],
            "root grid",
        ),
        (lambda: [dataset(gas(CUBE), 0), dataset(gas(CUBE), 1, 2 * CELL)], "domain"),
        (lambda: [dataset(gas(CUBE), t, gamma=1.0) for t in (0, 1)], "isothermal"),
        (
            lambda: [
                yt.load_uniform_grid({"density": CUBE}, CUBE.shape, sim_time=t) for t in (0, 1)
            ],
            "units_override",
        ),
        (lambda: still([0, 1e9 * MYR], velocity=(1e9, 0, 0)), "limit is .* transport steps"),
    ],
)
def test_a_series_that_cannot_be_used_is_refused_by_name(series, cause, tmp_path):
    with pytest.raises(cr.CosmocrError, match=cause):
        evolve(series(), output=tmp_path)


def test_snapshots_of_another_cosmology_are_refused(shared):
    with pytest.raises(cr.CosmocrError, match=r"cosmology|root grid"):
        evolve([shared("cosmo_amr")[0], shared("cosmo32")[1]])
    other = yt.load(shared("cosmo_mhd")[3], unit_system="mks")
    other.omega_matter = 0.9
    with pytest.raises(cr.CosmocrError, match="its cosmology"):
        evolve([shared("cosmo_mhd")[0], other])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cr.Protons(p_min=0.1), "p_min needs units"),
        (lambda: cr.Protons(p_max=(1, "kpc")), "p_max has the wrong dimension"),
        (lambda: cr.Protons(p_min=(1e7, "GeV")), "below p_max"),
        (lambda: cr.Protons(bins=10**9), "from 1 to 256"),
        (lambda: cr.Protons(bins=4, edges=([1, 2], "GeV")), "not both"),
        (lambda: cr.Protons(edges=([2, 1], "GeV")), "rising"),
        (lambda: cr.Protons(scheme="upwind"), "scheme must be"),
        (lambda: cr.Protons(losses=[cr.losses.Synchrotron()]), "does not act on a proton"),
        (lambda: cr.Protons(losses="all"), "losses must be"),
        (lambda: cr.PowerLaw(4.3, 1e-10), "number_density needs units"),
        (lambda: cr.PowerLaw(4.3, (1, "g")), "wrong dimension"),
        (lambda: cr.Plasma(magnetic_field=3e-6), "magnetic_field needs units"),
        (lambda: cr.Plasma(magnetic_field=(1, "K")), "wrong dimension"),
        (lambda: cr.Plasma(hydrogen_fraction=76), "hydrogen_fraction"),
        (lambda: cr.ThermalLeakage(c1=float("nan")), "c1"),
        (lambda: cr.MachEfficiency(lambda m: m), "from 0 to 1"),
        (lambda: evolve(still([0, 1]), cr.SecondaryElectrons()), "add Protons"),
        (lambda: evolve(still([0, 1]), cr.Protons(), cr.Protons()), "twice"),
        (
            lambda: evolve(still([0, 1]), cr.Protons(initial=cr.PowerLaw(4, "densty"))),
            "densty.*density",
        ),
        (
            lambda: evolve(still([0, 1]), cr.Protons(initial=cr.PowerLaw(4, "density"))),
            "cannot be converted",
        ),
        (lambda: evolve(still([0, 1]), cr.Protons(initial=power_law(4, 1e30))), "overflow"),
        (lambda: evolve(still([0, 1]), max_level=-1), "max_level"),
        (lambda: evolve(still([0, 1]), keep=[7]), "keep"),
        (lambda: evolve(still([0, 1]), region=([0, 0, 0], [1, 1, 1])), "needs units"),
        (
            lambda: evolve(still([0, 1]), injection=cr.Ryu2019(critical_obliquity=(45, "degree"))),
            "direction of the magnetic",
        ),
        (
            lambda: evolve(
                still([0, MYR]),
                cr.Protons(initial=power_law()),
                plasma=cr.Plasma(fermi_ii=cr.FermiII((1, "yr"))),
            ),
            "limit",
        ),
    ],
)
def test_a_bad_setting_is_refused_by_name(make, cause):
    with pytest.raises(cr.CosmocrError, match=cause):
        make()


@pytest.mark.parametrize(
    ("name", "value"),
    [("density", np.nan), ("density", 0), ("temperature", -1), ("velocity_x", np.inf)],
)
def test_a_bad_cell_is_named_and_what_was_done_stays_usable(name, value, tmp_path):
    series, fields = (
        still([0, MYR]),
        {key: np.broadcast_to(v, CUBE.shape) * 1.0 for key, v in gas(CUBE).items()},
    )
    fields[name][1, 2, 3] = value
    with pytest.raises(cr.CosmocrError, match=rf"number 2.*{name}.* at \(7.5, 12.5, 17.5\)"):
        evolve(
            [*series, dataset(fields, 2 * MYR, periodic=True)],
            cr.Protons(initial=power_law()),
            output=tmp_path,
        )
    assert values(cr.load(tmp_path).attach(series[1]), "cr_pressure").min() > 0


def test_order_duplicates_and_near_duplicates_change_nothing():
    front = Front(3, (2, 1, 0))
    times = front.times(8, 3)
    expected = values(evolve(front.series((48, 12), times))[-1], "cr_pressure")
    shuffled = evolve(front.series((48, 12), times[[2, 0, 3, 1, 1, 0]]))
    np.testing.assert_array_equal(values(shuffled[-1], "cr_pressure"), expected)
    assert np.all(np.diff([float(ds.current_time) for ds in shuffled]) >= 0)
    nearly = evolve(front.series((48, 12), [*times, times[-1] * (1 + 1e-9)]))
    np.testing.assert_allclose(
        values(nearly[-1], "cr_pressure"), expected, atol=1e-3 * expected.max()
    )


def test_a_series_with_no_shocks_has_no_cosmic_rays(caplog):
    run = evolve(still([0, MYR]))
    for name in ("cr_pressure", "cr_proton_log_slope", "shock_mach_number"):
        assert not values(run[-1], name).any()
    assert "no magnetic field" in caplog.text
