"""A repeated call gives what a fresh one would, or refuses and shows the difference."""

import os
import shutil
import types

import numpy as np
import pytest
import unyt
import yt
from support.on_disk import UNITS, write_shock, write_shocks
from support.runs import evolve
from support.snapshots import CELL, Front, centres, dataset

import yt_cosmocr as cr

FRONT = Front(3)
TIMES = FRONT.times(4, 4)
OBLIQUE = cr.ThermalLeakage(critical_obliquity=(45, "degree"))


def snapshot(position, edit=lambda fields: {}, delay=0.0, **options):
    """Return a shock in a wind along x and y, with a magnetic field."""
    fields = FRONT.fields(centres((32, 2)), CELL, TIMES[position])
    fields["velocity_y"] = fields["velocity_y"] + 1e6
    fields |= {"magnetic_field_x": 1e-6, "magnetic_field_y": 2e-6, "magnetic_field_z": 0.0}
    fields = {name: np.broadcast_to(values, (32, 2)) for name, values in fields.items()}
    return dataset(fields | edit(fields), TIMES[position] + delay, **options)


def scaled(name, factor, cells=np.s_[:]):
    def edit(fields):
        values = fields[name].copy()
        values[cells] *= factor
        return {name: values}

    return edit


def swapped(one, other):
    return lambda fields: {one: fields[other], other: fields[one]}


def stored_bytes(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.h5")}


def repeat(series, folder, **settings):
    return evolve(series, cr.Protons(), output=folder, **{"injection": OBLIQUE} | settings)


def assert_refused(cause, series, folder, **settings):
    before = stored_bytes(folder)
    with pytest.raises(cr.CosmocrError, match=cause):
        repeat(series, folder, **settings)
    assert stored_bytes(folder) == before


@pytest.fixture(scope="module")
def series():
    return [snapshot(position) for position in range(5)]


@pytest.fixture(scope="module")
def warmer():
    """Another snapshot of the same time as the second."""
    return snapshot(1, scaled("temperature", 1.1))


@pytest.fixture(scope="module")
def finished(series, tmp_path_factory):
    return repeat(series[:4], tmp_path_factory.mktemp("finished")).path


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"edit": scaled("density", 1.0001, (31, 1))}, "density"),
        ({"edit": scaled("pressure", 1.01)}, "pressure\n"),
        ({"edit": scaled("velocity_y", -1)}, "velocity_y\n"),
        ({"edit": swapped("velocity_x", "velocity_y")}, "velocity_x, velocity_y"),
        ({"edit": scaled("magnetic_field_y", -1)}, "magnetic_field_y\n"),
        ({"gamma": 1.4}, r"gamma \(typically 1.667, now 1.4\)"),
    ],
    ids=["one cell", "pressure", "sign", "direction of flow", "direction of field", "gamma"],
)
def test_any_change_of_the_gas_is_refused_by_name(change, cause, series, folder):
    assert_refused(f"number 1 .* differs in {cause}", [series[0], snapshot(1, **change)], folder)


def test_another_redshift_at_the_same_time_is_refused(tmp_path):
    def expanding(last_redshift):
        series = [snapshot(0), snapshot(1)]
        for ds, redshift in zip(series, (2e-5, last_redshift), strict=True):
            ds.cosmological_simulation = 1
            ds.current_redshift = redshift
            ds.omega_matter = ds.hubble_constant = 1.0
        return series

    repeat(expanding(0.0), tmp_path)
    assert_refused(r"1 \+ z was 1, and is now 1.00001", expanding(1e-5), tmp_path)


def test_other_boundaries_are_refused_with_the_way_to_go_on(series, folder):
    assert_refused(r"Pass periodic=\[False, False, False\]", series, folder, periodic=True)


def test_the_same_gas_in_other_units_resumes(series, folder):
    before = stored_bytes(folder)
    assert len(repeat([series[0], snapshot(1, unit_system="mks"), *series[2:]], folder)) == 5
    assert before.items() < stored_bytes(folder).items()


def test_a_result_is_refused_if_a_snapshot_whose_result_is_lost_has_changed(series, warmer, folder):
    for position in (1, 2):
        (folder / f"cosmocr_{position:05d}.h5").unlink()
    cause = "00003.h5 was made from earlier snapshots that differ in "
    assert_refused(cause + "temperature", [series[0], warmer, *series[2:]], folder)
    assert_refused(cause + "temperature", [series[0], warmer, series[2]], folder)
    assert_refused(cause + "time", [series[0], snapshot(1, delay=1e12), *series[2:]], folder)
    assert len(repeat(series, folder)) == 5


def test_a_result_from_a_run_with_another_past_is_refused(series, warmer, folder, tmp_path):
    other = repeat([series[0], warmer, series[2]], tmp_path / "other").path
    shutil.copy(other / "cosmocr_00002.h5", folder)
    assert_refused("00002.h5 was made from earlier snapshots", series, folder)
    with pytest.raises(cr.CosmocrError, match=r"00002\.h5 was not made from cosmocr_00001"):
        cr.load(folder, series)


def test_a_shorter_series_cannot_fill_a_gap_with_other_gas(series, warmer, folder):
    (folder / "cosmocr_00001.h5").unlink()
    assert_refused("00002.h5 was made from earlier snapshots", [series[0], warmer], folder)


def test_spectra_that_an_earlier_call_stored_stay(series, tmp_path):
    repeat(series[:3], tmp_path, keep=[0])
    run = repeat(series, tmp_path, keep=[-1])
    assert [float(ds.current_time.to("s")) for ds in run] == pytest.approx(TIMES[[0, 2, 4]])


def test_an_interrupted_run_keeps_what_an_undisturbed_one_does(series, tmp_path):
    broken = snapshot(3, scaled("density", -1))
    with pytest.raises(cr.CosmocrError, match="density"):
        repeat([*series[:3], broken, series[4]], tmp_path, keep=[-1])
    assert len(repeat(series, tmp_path, keep=[-1])) == 1


@pytest.mark.parametrize("source", ["list", "attribute", "file"])
def test_a_function_that_returns_other_values_is_refused(source, series, tmp_path):
    table = [0.01, 0.02, 0.03]
    holder = types.SimpleNamespace(table=table)
    path = tmp_path / "table.txt"
    np.savetxt(path, table)
    model = cr.MachEfficiency(
        {
            "list": lambda mach: np.interp(mach, [2.9, 3, 3.1], table),
            "attribute": lambda mach: np.interp(mach, [2.9, 3, 3.1], holder.table),
            "file": lambda mach: np.interp(mach, [2.9, 3, 3.1], np.loadtxt(path)),
        }[source]
    )
    repeat(series[:2], tmp_path, injection=model)
    run = repeat(series[:3], tmp_path, injection=model)
    table[1] = 0.021
    np.savetxt(path, table)
    assert_refused("injection returns other values", series, tmp_path, injection=model)
    with pytest.raises(cr.CosmocrError, match="injection returns other values"):
        cr.cadence_error(run, progress=False)


def test_a_loss_that_returns_other_values_is_refused_though_its_table_is_short(series, tmp_path):
    lifetime = {"Gyr": 5.0}

    class Escape(cr.losses.Loss):
        def rate(self, momentum, gas):
            if np.any(gas.temperature.to_value("K") < 11):
                raise ValueError("below the table")
            return momentum / unyt.unyt_quantity(lifetime["Gyr"], "Gyr")

    for count in (2, 3):
        evolve(series[:count], cr.Protons(losses=[Escape()]), output=tmp_path)
    lifetime["Gyr"] = 5.01
    with pytest.raises(cr.CosmocrError, match=r"losses\[0\] \(escape\) returns other values"):
        evolve(series, cr.Protons(losses=[Escape()]), output=tmp_path)


def test_a_file_rewritten_with_its_size_and_date_is_refused(tmp_path):
    paths = write_shocks(tmp_path, FRONT, 3)
    series = yt.DatasetSeries(paths, units_override=UNITS)
    run = repeat(series, tmp_path / "out", injection=None, periodic=False)
    before = os.stat(paths[0])
    write_shock(tmp_path / "new", FRONT, 0.0, lambda fields: fields["pressure"].__imul__(2))
    os.replace(tmp_path / "new", paths[0])
    os.utime(paths[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert os.stat(paths[0]).st_size == before.st_size
    cause = "differs in temperature"
    assert_refused(cause, series, run.path, injection=None, periodic=False)
    with pytest.raises(cr.CosmocrError, match=cause):
        cr.load(run.path)[0]
    with pytest.raises(cr.CosmocrError, match=cause):
        cr.cadence_error(run, progress=False)


def test_cadence_error_keeps_the_runs_boundaries(series):
    """A snapshot that is given twice adds nothing, so leaving it out must change nothing."""
    run = evolve([series[0], series[0], series[2]], cr.Protons(), periodic=True)
    assert cr.cadence_error(run, progress=False)["proton"]["local"] == 0
    open_box = evolve([series[0], series[2]], cr.Protons())
    assert open_box.budget["proton"]["present"] != run.budget["proton"]["present"]
