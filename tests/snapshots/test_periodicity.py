import numpy as np
import pytest
import yt
from support import outputs
from support.outputs import ATHENA_UNITS, primitive, review
from support.snapshots import still

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.snapshots.series import Series

X, Y = (np.indices((32, 32)) + 0.5) / 32
WAVES = 2 + np.sin(2 * np.pi * X) + 0.5 * np.sin(2 * np.pi * Y)


def athena(folder, options=(), **changes):
    """Return uniform gas at first, and then gas with ``changes``."""
    folder.mkdir(exist_ok=True)
    paths = [
        outputs.athena_pp(folder / f"{k}.athdf", 0.1 * k, (32, 32), **primitive(**fields))
        for k, fields in enumerate([{"rho": np.mean(changes.get("rho", 1))}, changes])
    ]
    return yt.DatasetSeries(paths, units_override=ATHENA_UNITS, **dict(options))


@pytest.mark.parametrize(
    ("changes", "periodic", "words"),
    [
        ({"rho": WAVES}, (True, True), "periodic along x (from the gas"),
        ({"rho": WAVES + 4 * Y}, (True, False), "open along y (from the gas"),
        ({"vel1": X - 0.5}, (False, True), "open along x (from the gas"),
        ({"vel1": 1.0}, (True, True), "periodic along x (yt's guess)"),
    ],
    ids=["waves", "stratified", "leaving by both faces", "uniform wind"],
)
def test_the_gas_at_opposite_faces_decides_with_a_warning(
    changes, periodic, words, tmp_path, caplog
):
    assert review(athena(tmp_path, **changes)).domain.periodic[:2] == periodic
    assert words in caplog.text


def test_what_the_user_says_is_taken_without_a_warning(tmp_path, caplog):
    told = {"parameters": {"periodicity": (True, True, True), "gamma": 5 / 3}}
    assert review(athena(tmp_path, told, vel1=X - 0.5)).domain.periodic == (True, True, False)
    series = review(athena(tmp_path / "other", rho=WAVES), (False, True), gamma=5 / 3)
    assert series.domain.periodic == (False, True, False)
    assert not [record for record in caplog.records if record.name == "yt_cosmocr"]


def test_periodic_follows_the_datasets_axes_where_one_is_unused():
    domain = Series.of(still([0, 1], (1, 4, 4)), None, (True, False, True)).domain
    assert dict(zip(domain.axes, domain.periodic, strict=True)) == {0: False, 1: False, 2: True}


@pytest.mark.parametrize("periodic", ["yes", 1, (True, False), (1, 0, 1), [[True]] * 3])
def test_periodic_must_be_bools(periodic):
    with pytest.raises(SettingsError, match="periodic must be"):
        Series.of(still([0, 1]), None, periodic)


@pytest.mark.parametrize("name", ["merger2d", "merger3d", "athena_blast"])
def test_periodic_athena_runs_are_found_so_wherever_they_end(name, shared):
    paths = shared(name, "*.athdf")
    for last in paths[: 0 : -(len(paths) // 5)]:
        series = Series.of(yt.DatasetSeries([paths[0], last], units_override=ATHENA_UNITS), None)
        assert all(series.domain.periodic[: series.domain.dim]), last
