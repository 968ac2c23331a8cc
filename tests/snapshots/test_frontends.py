"""Each code's output is read as the proper cgs values that its own conventions imply."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yt
from support import outputs
from support.oracle import K_B, KPC, M_P
from support.outputs import ATHENA_UNITS, primitive, read
from support.snapshots import dataset, gas
from yt.data_objects.static_output import ParticleDataset
from yt.utilities.object_registries import output_type_registry

import yt_cosmocr as cr
from yt_cosmocr.snapshots import periodicity
from yt_cosmocr.snapshots.frontends import FRONTENDS, others

MSUN = 1.9884e33
MPC = 1000 * KPC
NYX = (
    " Nyx Job Information\n Cosmology Information\nOmega_m (comoving): 1.0\n"
    "Omega_lambda (comoving): 0.0\nh (comoving): 0.7\ngeometry.is_periodic = 1 1 0\n"
)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def assert_gas(snapshot, density, speed, pressure_over_density):
    close(snapshot.density, density)
    close(snapshot.velocity[:, 0], speed)
    close(snapshot.pressure_over_density, pressure_over_density)


@pytest.mark.parametrize(
    ("normalization", "unit_system"),
    [("gaussian", "code"), ("lorentz_heaviside", "cgs"), ("lorentz_heaviside", "mks")],
)
def test_athena_pp_conserved_energy_is_thermal_kinetic_and_magnetic(
    normalization, unit_system, tmp_path
):
    # rho = 2, v = 3, P = 0.4, gamma = 1.4 and B = 5, so E = 1 + 9 + 12.5.
    fields = {"dens": 2, "Etot": 22.5, "mom1": 6, "mom2": 0, "mom3": 0}
    path = outputs.athena_pp(tmp_path / "a.athdf", 1.0, (8,), **fields, Bcc1=3, Bcc2=4, Bcc3=0)
    options = {"magnetic_normalization": normalization, "unit_system": unit_system}
    snapshot = read(yt.load(path, units_override=ATHENA_UNITS, **options), gamma=1.4)
    assert_gas(snapshot, 2e-27, 3e8, 0.2e16)
    close(snapshot.temperature, 0.2e16 * 0.5924 * M_P / K_B * 1.0007)  # yt's mu, times m_H / m_p
    close(snapshot.magnetic_energy, 12.5e-11)


def test_athena_conserved_energy_in_heaviside_lorentz_units(tmp_path):
    fields = {"density": 2, "momentum": (6, 0, 0), "total_energy": 22.5}
    path = outputs.athena_vtk(tmp_path / "a.0001.vtk", 1, **fields, cell_centered_B=(3, 4, 0))
    options = {"magnetic_normalization": "lorentz_heaviside", "unit_system": "mks"}
    snapshot = read(yt.load(path, units_override=ATHENA_UNITS, **options), gamma=1.4)
    assert_gas(snapshot, 2e-27, 3e8, 0.2e16)
    close(snapshot.magnetic_energy, 12.5e-11)


@pytest.mark.parametrize(("shape", "thickness"), [((8, 8), 0.01), ((8,), 0.01), ((8, 8), 4.0)])
def test_cells_are_as_thick_as_the_box_along_unused_axes(shape, thickness, tmp_path):
    path = outputs.athena_pp(tmp_path / "a.athdf", 1.0, shape, thickness, **primitive())
    ds = yt.load(path, units_override=ATHENA_UNITS)
    ds.all_data()["gas", "density"]  # yt remembers what it selected
    mass = 1e45 * thickness ** (3 - len(shape))
    close(read(ds).mass.sum(), mass)
    close(ds.all_data()["gas", "mass"].sum().to_value("g"), mass)


@pytest.mark.parametrize("unit_system", ["cgs", "mks"])
def test_a_field_in_tesla_has_its_si_energy(unit_system):
    tesla = {f"magnetic_field_{axis}": (np.full((4, 1, 1), 1e-10), "T") for axis in "xyz"}
    ds = dataset(gas(np.full(4, 1e-27), **tesla), 0, unit_system=unit_system)
    close(read(ds).magnetic_energy, 10 * 3e-20 / (2 * 4e-7 * np.pi))


def test_the_magnetic_field_of_enzo_is_the_same_in_every_unit_system(shared):
    cgs, mks = (read(yt.load(shared("cosmo_mhd")[3], unit_system=name)) for name in ("cgs", "mks"))
    assert cgs.magnetic_energy.min() > 0
    close(mks.magnetic_energy, cgs.magnetic_energy)


def test_gamma_in_the_parameters_of_data_in_memory_sets_the_pressure():
    fields = {"density": np.full(4, 1e-27), "velocity_x": 0}
    fields["specific_thermal_energy"] = (np.full((4, 1, 1), 1e15), "erg/g")
    snapshot = read(dataset(fields, 0, parameters={"gamma": 1.4}))
    assert snapshot.gamma == 1.4
    close(snapshot.pressure_over_density, 0.4e15)


@pytest.mark.parametrize("indexed", [False, True])
def test_nyx_is_comoving_in_megaparsecs_solar_masses_and_kilometres_a_second(indexed, tmp_path):
    fields = {"density": 1e10, "xmom": 3e12, "ymom": 0, "zmom": 0, "Temp": 1e6, "pressure": 1.4e14}
    ds = yt.load(outputs.plotfile(tmp_path / "plt1", 0.002, NYX, 0.5, **fields))
    if indexed:
        assert ds.field_list
    snapshot = read(ds)
    assert_gas(snapshot, 8e10 * MSUN / MPC**3, 3e7, 1.4e14)
    close(snapshot.temperature, 1e6)
    close(snapshot.epoch.time, 0.002 * MPC / 1e5)
    assert periodicity.stated(ds) == (True, True, False)


def test_castro_has_its_own_gamma_pressure_and_overridden_units(tmp_path):
    info = "Castro\n-x: interior\n-y: outflow\n-z: interior\n Inputs File Parameters\n"
    fields = {"density": 2, "x_velocity": 3, "y_velocity": 0, "z_velocity": 0, "pressure": 0.4}
    path = outputs.plotfile(tmp_path / "plt1", 1.0, info + "eos.eos_gamma = 1.4\n", **fields)
    assert_gas(read(yt.load(path)), 2, 3, 0.2)
    ds = yt.load(path, units_override=ATHENA_UNITS)
    assert_gas(read(ds), 2e-27, 3e8, 0.2e16)
    assert read(ds).gamma == 1.4
    assert periodicity.stated(ds) == (True, False, True)


def test_cholla_without_expansion_has_the_units_of_its_header(tmp_path):
    fields = {"density": 2, "momentum_x": 6e-3, "Energy": 10e-6}
    path = outputs.cholla(tmp_path / "0.h5", {"t": 5.0, "gamma": 1.4}, **fields)
    snapshot = read(yt.load(path))
    assert_gas(snapshot, 2e-30, 3e8, 0.2e16)
    close(snapshot.epoch.time, 5e10)


@pytest.mark.parametrize(("hubble", "indexed"), [(50.0, False), (0.05, True)])
def test_cosmological_cholla_is_comoving_with_factors_of_h(hubble, indexed, tmp_path):
    header = {"t": 5.0, "H0": hubble, "Omega_M": 1.0, "Omega_L": 0.0, "Current_z": 3.0}
    fields = {"density": 10, "momentum_x": 3000, "Energy": 6e5, "GasEnergy": 1.5e5}
    ds = yt.load(outputs.cholla(tmp_path / "0.h5", header, **fields))
    if indexed:
        assert ds.field_list
    snapshot = read(ds)
    assert_gas(snapshot, 10 * 0.25 * 4**3 * MSUN / KPC**3, 3e7, 1e14)
    close(snapshot.epoch.time, 2 / 3 / (50e5 / MPC) / 4**1.5)
    close(snapshot.mesh.domain.width, 2 * MPC)
    close(ds.all_data()["index", "cell_volume"].sum().to_value("cm**3"), (MPC / 2) ** 3)
    close(ds.index.grids[0].RightEdge.to_value("kpccm/h"), 1000)
    assert periodicity.stated(ds) == (True, True, True)


def test_cholla_mhd_is_refused_where_magnetic_energy_would_pass_for_heat(tmp_path):
    fields = {"density": 2, "momentum_x": 0, "Energy": 1, "magnetic_x": 1}
    with pytest.raises(cr.CosmocrError, match="Cholla MHD"):
        read(yt.load(outputs.cholla(tmp_path / "0.h5", {"t": 5.0}, **fields)))


@pytest.mark.parametrize("unit_system", ["cgs", "code"])
def test_comoving_gamer_stores_a3_rho_a_v_and_a5_p(unit_system, tmp_path):
    parameters = {"Comoving": 1, "Time": [0.5, 0.5], "OmegaM0": 0.3, "Hubble0": 0.7}
    parameters |= {"Opt__Unit": 1, "Unit_L": 1e24, "Unit_T": 1e17, "Unit_M": 1e42}
    path = outputs.gamer(tmp_path / "Data_1", parameters, Dens=2, MomX=6, Engy=12)
    ds = yt.load(path, unit_system=unit_system)
    snapshot = read(ds)
    assert_gas(snapshot, 2e-30 * 8, 3e7 * 2, 1e14 * 4)
    close(snapshot.temperature, 4e14 * 0.6 * M_P / K_B)
    close(snapshot.mesh.domain.width, [2e24, 1e24, 1e24])
    close(ds.all_data()["gas", "mass"].sum().to_value("g"), 4e42)


def test_gamer_without_units_takes_all_of_them_from_the_override(tmp_path):
    fields = {"Dens": 2, "MomX": 6, "Engy": 22.1, "CCMagX": 3, "CCMagY": 4, "CCMagZ": 0}
    parameters = {"Time": [1.0, 1.0], "Magnetohydrodynamics": 1}
    path = outputs.gamer(tmp_path / "Data_1", parameters, **fields)
    snapshot = read(yt.load(path, units_override=ATHENA_UNITS))
    assert_gas(snapshot, 2e-27, 3e8, 0.2e16)
    close(snapshot.temperature, 0.2e16 * 0.6 * M_P / K_B)
    close(snapshot.magnetic_energy, 12.5e-11)


def test_relativistic_gamer_is_refused_by_name(tmp_path):
    path = outputs.gamer(tmp_path / "Data_1", {"Time": [1.0], "SRHydrodynamics": 1}, Dens=1)
    with pytest.raises(cr.CosmocrError, match=r"GAMER output .* relativistic"):
        outputs.review([path, path])


@pytest.fixture
def ramses(shared):
    return Path(shared("ramses_blast", "output_00003/info_*.txt")[0])


@pytest.mark.parametrize("unit_system", ["cgs", "mks"])
def test_ramses_units_given_by_override_equal_those_in_the_info_file(unit_system, ramses, tmp_path):
    expected = read(yt.load(ramses))
    bare = outputs.ramses_copy(ramses, tmp_path, unit_l=1, unit_d=1, unit_t=1)
    units = {"length_unit": (MPC, "cm"), "time_unit": (6e16, "s")}
    units["mass_unit"] = (1e-27 * MPC**3, "g")
    found = read(yt.load(bare, units_override=units, unit_system=unit_system))
    assert_gas(found, expected.density, expected.velocity[:, 0], expected.pressure_over_density)
    close(found.temperature, expected.temperature)


@pytest.mark.parametrize(
    ("fractions", "mu"), [((1, 0, 1), 1 / (2 * 0.76 + 0.18)), ((0, 0, 0), 1 / (0.76 + 0.06))]
)
def test_ramses_ion_fractions_count_electrons_and_neutral_atoms(fractions, mu, ramses, tmp_path):
    info = outputs.ramses_copy(ramses, tmp_path)
    names = ("H_p1_fraction", "He_p1_fraction", "He_p2_fraction")
    outputs.add_ramses_scalars(info, **dict(zip(names, fractions, strict=True)))
    snapshot = read(yt.load(info))
    close(snapshot.temperature, snapshot.pressure_over_density * mu * M_P / K_B)


def test_ramses_is_periodic_where_it_has_no_coarse_boundary_cells(ramses, tmp_path):
    info = outputs.ramses_copy(ramses, tmp_path)
    assert periodicity.stated(yt.load(info)) == (True, True, True)
    with open(info.parent / "amr_00003.out00001", "r+b") as file:
        file.seek(28)  # past two records of one integer, and the length of the third
        file.write(np.int32([3, 1, 3]).tobytes())
    assert periodicity.stated(yt.load(info)) == (False, True, False)


def test_ions_without_electrons_do_not_set_the_mean_molecular_weight():
    fields = gas(np.full(4, 1e-27), H_p1_fraction=(np.full((4, 1, 1), 0.76), "dimensionless"))
    del fields["pressure"]
    close(read(dataset(fields, 0)).pressure_over_density, 1e7 * K_B / M_P * (2 * 0.76 + 0.18))


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [
        ({"type": "outflow"}, (False, False, False)),
        ({"type": "periodic"}, (True, True, True)),
        (
            {"list": ["a", "b"], "a": {"type": "periodic"}, "b": {"type": "inflow", "axis": "y"}},
            (True, False, True),
        ),
        ({}, None),
    ],
)
def test_enzo_e_boundaries_come_from_its_parameters(boundary, expected):
    ds = SimpleNamespace(
        parameters={"Boundary": boundary}, periodicity=[True] * 3, dimensionality=3
    )
    assert others.enzo_e_periodicity(ds) == expected


def test_every_grid_frontend_of_yt_has_an_entry_and_a_row_in_the_manual():
    from yt.frontends import _all  # noqa: F401 (registers them)

    for name, kind in output_type_registry.items():
        index = [base.__name__ for base in (getattr(kind, "_index_class", None) or object).__mro__]
        if {"GridIndex", "OctreeIndex"} & set(index) and not issubclass(kind, ParticleDataset):
            assert any(base.__name__ in FRONTENDS for base in kind.__mro__), name
    manual = (Path(__file__).parents[2] / "docs" / "frontends.md").read_text()
    for name, frontend in FRONTENDS.items():
        assert name in output_type_registry
        assert frontend.name in manual
