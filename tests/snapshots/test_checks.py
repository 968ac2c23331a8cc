"""A series is checked against itself."""

import numpy as np
import pytest
import yt
from support import outputs
from support.oracle import KPC, MYR
from support.outputs import ATHENA_UNITS, primitive, review
from support.runs import evolve
from support.snapshots import CELL, dataset, gas, still

import yt_cosmocr as cr
from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.snapshots import checks
from yt_cosmocr.snapshots.series import Series

CUBE = np.full((4, 4, 4), 1e-29)
FIELD = {f"magnetic_field_{axis}": 1e-6 for axis in "xyz"}


@pytest.fixture
def warned(caplog):
    return lambda: " ".join(r.getMessage() for r in caplog.records if r.name == "yt_cosmocr")


def expanding(time_factor=1.0, density=lambda a: a**-3):
    """Return an Einstein-de Sitter box, whose age is 2 a^(3/2) / (3 H0)."""
    series = []
    for a in (0.25, 0.5, 1.0):
        age = 2 / 3 * a**1.5 * 1000 * KPC / 70e5
        ds = dataset(gas(CUBE * density(a)), age * time_factor, CELL * a, periodic=True)
        ds.cosmological_simulation = 1
        ds.current_redshift = 1 / a - 1
        ds.omega_matter = 1.0
        ds.hubble_constant = 0.7
        series.append(ds)
    return series


def test_an_expanding_box_passes_though_stars_take_some_of_its_gas(warned):
    review(expanding(density=lambda a: (1 - 0.4 * a) / a**3))
    assert not warned()


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"time_factor": 1e-3}, "unit of time"),
        ({"time_factor": -1}, "unit of time"),
        ({"density": lambda a: 1}, "comoving and is taken as proper"),
        ({"density": lambda a: a**-6}, "made proper twice"),
    ],
)
def test_what_contradicts_the_expansion_is_refused(mistake, cause):
    with pytest.raises(SnapshotError, match=cause):
        review(expanding(**mistake))


def test_a_stray_factor_of_h_in_time_is_warned_of(warned):
    review(expanding(time_factor=0.7))
    assert "unit of time" in warned()


def test_mass_may_change_in_an_open_box_or_a_region_but_not_in_a_periodic_box(warned):
    series = [dataset(gas(CUBE * 3**k), k * MYR) for k in range(2)]
    review(series)
    review(series, periodic=True, box=((0, 0, 0), (2, 4, 4)))
    assert not warned()
    review(series, periodic=True)
    assert "mass changes by a factor of 3" in warned()


def test_one_snapshot_in_other_units_is_noticed_before_a_run(warned):
    series = [dataset(gas(CUBE * n), k * MYR, periodic=True) for k, n in enumerate([1, 1e-3, 1])]
    checks.review(Series.of(series, None), cr.Plasma(), ((0, 0, 0), CUBE.shape), {2: series[2]})
    assert "factor of 0.001" in warned()


def test_temperature_is_checked_against_pressure_over_density(warned):
    def series(factor):
        fields = gas(CUBE) | {"temperature": 1e7 * factor}
        return [dataset(fields, time) for time in (0, MYR)]

    review(series(1 / 0.6))
    assert not warned()
    review(series(10))
    assert "mean molecular weight of 6" in warned()
    with pytest.raises(SnapshotError, match="one of them is probably in the wrong units"):
        review(series(1e-7))
    review(series(1e-7), pressure_field="pressure")


@pytest.mark.parametrize(
    ("left_out", "cause"), [("time_unit", "speed of light"), ("mass_unit", "unit of mass")]
)
def test_an_incomplete_units_override_is_refused(left_out, cause, tmp_path):
    paths = [outputs.athena_pp(tmp_path / f"{k}.athdf", k, (8,), **primitive()) for k in range(2)]
    units = {name: unit for name, unit in ATHENA_UNITS.items() if name != left_out}
    with pytest.raises(SnapshotError, match=cause):
        review(yt.DatasetSeries(paths, units_override=units))


def test_a_time_in_which_nothing_can_have_moved_is_warned_of_in_memory(warned):
    review(still([0, 0.5]))
    assert "sim_time" in warned()


def test_a_guessed_gamma_is_warned_of_before_a_run(tmp_path, warned):
    paths = [outputs.athena_pp(tmp_path / f"{k}.athdf", k, (8,), **primitive()) for k in range(2)]
    evolve(yt.DatasetSeries(paths, units_override=ATHENA_UNITS), cr.Protons())
    assert "do not record the adiabatic index" in warned()


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize("kept", [(), ("magnetic_field_x",)])
def test_a_magnetic_field_that_one_snapshot_lacks_is_refused(position, kept):
    series = still([0, MYR, 2 * MYR], **FIELD)
    series[position] = still([position * MYR], **{name: FIELD[name] for name in kept})[0]
    with pytest.raises(SnapshotError, match=rf"magnetic_field.* not in .*number {position}"):
        evolve(series)


def test_protons_alone_go_on_with_a_warning_where_a_file_lacks_its_magnetic_field(tmp_path, warned):
    field = {"Bcc1": 1, "Bcc2": 0, "Bcc3": 0}
    paths = [
        outputs.athena_pp(tmp_path / f"{k}.athdf", k, (8,), **primitive(**more))
        for k, more in enumerate([field, {}, field])
    ]
    assert len(evolve(yt.DatasetSeries(paths, units_override=ATHENA_UNITS), cr.Protons())) == 3
    assert "not in 1.athdf, where it is taken as zero" in warned()
