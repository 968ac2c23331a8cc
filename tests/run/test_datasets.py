"""Which datasets a run gives, and how they are loaded."""

import numpy as np
import pytest
import yt
from support.on_disk import UNITS, write_shocks
from support.runs import evolve
from support.snapshots import Front, total

import yt_cosmocr as cr

FRONT = Front(3)
NUMBER = "cr_proton_number_density"


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return write_shocks(tmp_path_factory.mktemp("snapshots"), FRONT, 2)


def run_with(efficiency, series, **settings):
    injection = cr.MachEfficiency(efficiency)
    return evolve(series, cr.Protons(), injection=injection, periodic=False, **settings)


def assert_apart(series):
    """Twice the efficiency gives twice the protons, in whatever order the runs are looked at."""
    first = run_with(0.01, series)
    held = first[-1]
    once = total(held, NUMBER)
    assert once > 0
    second = run_with(0.02, series)
    for ds, factor in [(second[-1], 2), (held, 1), (first[-1], 1), (list(first.piter())[-1], 1)]:
        assert total(ds, NUMBER) == pytest.approx(factor * once, rel=1e-4)
    if not isinstance(series[-1], str):
        assert total(series[-1], NUMBER) == pytest.approx(2 * once, rel=1e-4)
    return first, once


def test_two_runs_from_one_list_never_show_each_others_fields():
    first, once = assert_apart(FRONT.series((32,), FRONT.times(6, 1)))
    for again in (first, list(first)):
        assert total(run_with(0.03, again)[-1], NUMBER) == pytest.approx(3 * once, rel=1e-4)
        assert total(again[-1], NUMBER) == once


def test_two_runs_from_one_series_never_show_each_others_fields(paths):
    assert_apart(yt.DatasetSeries(paths, units_override=UNITS))


@pytest.mark.parametrize(
    ("name", "pattern"), [("shock_tube", "DD00[01]0/DD????"), ("ramses_blast", "*/info_*[23].txt")]
)
@pytest.mark.parametrize("form", [str, yt.load])
def test_two_runs_stay_apart_where_yt_gives_one_dataset_for_a_path(name, pattern, form, shared):
    assert_apart([form(path) for path in shared(name, pattern)[:2]])


def test_a_snapshot_that_the_latest_run_did_not_keep_shows_no_other_runs_fields():
    series = FRONT.series((32,), FRONT.times(6, 1))
    first = run_with(0.01, series)
    run_with(0.02, series, keep=[-1])
    assert ("gas", NUMBER) in first[0].field_info
    assert ("gas", NUMBER) not in series[0].field_info


def test_a_runs_dataset_has_the_fields_of_the_users_own():
    series = FRONT.series((32,), FRONT.times(6, 1))
    run = run_with(0.01, series)
    ds = run[-1]
    series[-1].add_field(
        ("gas", "doubled"), lambda field, data: 2 * data["gas", NUMBER], "cell", units="cm**-3"
    )
    assert total(ds, "doubled") == pytest.approx(2 * total(ds, NUMBER))
    added = cr.add_momentum_fields(ds, (1, "GeV"))[0]
    np.testing.assert_array_equal(series[-1].r[added], ds.r[added])
    before = series[-1].r["gas", "doubled"].copy()
    run_with(0.02, series)
    np.testing.assert_allclose(series[-1].r["gas", "doubled"], 2 * before, rtol=1e-4)
    np.testing.assert_array_equal(ds.r["gas", "doubled"], before)


def test_a_setup_function_can_derive_fields_from_cosmic_rays(paths):
    def doubled(source):
        return lambda field, data: 2 * data["gas", source]

    def setup(ds):
        ds.add_field(("gas", "twice"), doubled(NUMBER), "cell", units="cm**-3")
        ds.add_field(("gas", "four_times"), doubled("twice"), "cell", units="cm**-3")

    series = yt.DatasetSeries(paths, units_override=UNITS, setup_function=setup)
    run = run_with(0.01, series)
    for ds in (run[-1], series[-1]):
        assert total(ds, "four_times") == pytest.approx(4 * total(ds, NUMBER))


def test_a_setup_function_that_fails_is_named(paths):
    series = yt.DatasetSeries(paths, units_override=UNITS, setup_function=lambda ds: 1 / 0)
    with pytest.raises(cr.CosmocrError, match=r"setup_function failed.*ZeroDivisionError"):
        run_with(0.01, series)


def test_load_reopens_datasets_with_their_arguments_and_attributes(paths, tmp_path):
    options = {"units_override": UNITS, "parameters": {"gamma": 1.6}, "unit_system": "mks"}
    series = [yt.load(path, **options) for path in paths]
    for ds in series:
        ds.mu = 1.2
    run_with(0.01, series, output=tmp_path)
    ds = cr.load(tmp_path)[-1]
    assert (ds.gamma, ds.mu, str(ds.unit_system)) == (1.6, 1.2, "mks")
    assert total(ds, NUMBER) == total(series[-1], NUMBER)


@pytest.mark.validation
def test_load_says_that_it_cannot_repeat_a_setup_function(paths, tmp_path):
    def with_temperature(name):
        def setup(ds):
            def function(field, data):
                return data.ds.arr(np.full(data["gas", "density"].shape, 1e7), "K")

            ds.add_field(("gas", name), function, "cell", units="K", force_override=True)

        return yt.DatasetSeries(paths, units_override=UNITS, setup_function=setup)

    series = with_temperature("temperature")
    expected = total(run_with(0.01, series, output=tmp_path / "a")[-1], NUMBER)
    with pytest.raises(cr.CosmocrError, match=r"differs in temperature.*cannot be reopened"):
        cr.load(tmp_path / "a")[-1]
    assert total(cr.load(tmp_path / "a", series)[-1], NUMBER) == expected

    plasma = cr.Plasma(temperature_field="mine")
    run = run_with(0.01, with_temperature("mine"), output=tmp_path / "b", plasma=plasma)
    with pytest.warns(UserWarning, match="setup_function|not loaded as it was") as said:
        assert total(cr.load(run.path)[-1], NUMBER) == total(run[-1], NUMBER)
    assert any("mine" in str(warning.message) for warning in said)
