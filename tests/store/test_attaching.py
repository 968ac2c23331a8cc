import glob
import os
import shutil

import numpy as np
import pytest
import yt
from support.runs import evolve, values
from support.snapshots import Front

import yt_cosmocr as cr

FRONT, FIELD = Front(3), ("gas", "cr_pressure")


def test_the_run_and_the_series_are_the_users_own_datasets(shared):
    seen = []
    series = yt.DatasetSeries(shared("shock_tube")[::-10], setup_function=seen.append)
    run = evolve(series, cr.Protons())
    assert isinstance(run, yt.DatasetSeries)
    assert run[-1] is run[-1] in seen
    assert series[1] in seen
    assert series[1].r[FIELD].max() > 0
    for datasets in (list(run), list(run.piter()), [*run[:2], *run[2:]]):
        assert np.all(np.diff([float(ds.r[FIELD].sum()) for ds in datasets]) > 0)


def test_a_simulation_loaded_by_yt_is_a_series(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where yt looks for the outputs
    for path in shared("shock_tube")[:3]:
        folder = os.path.dirname(path)
        shutil.copytree(folder, tmp_path / os.path.basename(folder), copy_function=shutil.copyfile)
    shutil.copyfile(shared("shock_tube")[0], tmp_path / "tube.enzo")
    simulation = yt.load_simulation(tmp_path / "tube.enzo", "Enzo", find_outputs=True)
    assert len(evolve(simulation, cr.Protons())) == 3
    assert simulation[-1].r[FIELD].max() > 0


def test_results_open_read_only_after_they_or_the_snapshots_have_moved(shared, tmp_path):
    home = tmp_path / "old runs"
    for k, path in enumerate(shared("shock_tube")[:30:10]):  # a redshift dump among the others
        name, folder = (
            os.path.basename(path),
            home / ("RD0000" if k == 1 else os.path.basename(path)),
        )
        shutil.copytree(os.path.dirname(path), folder, copy_function=shutil.copyfile)
        for file in list(folder.iterdir()) if k == 1 else []:
            text = file.read_bytes()
            file.unlink()
            renamed = folder / file.name.replace(name, "RD0000")
            renamed.write_bytes(
                text if "cpu" in file.name else text.replace(name.encode(), b"RD0000")
            )
    before = {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}
    run = evolve(str(home / "?D????" / "?D????"), cr.Protons(), output=home / "out")
    assert [str(ds) for ds in run] == ["DD0000", "RD0000", "DD0020"]
    assert before == {
        path: path.read_bytes()
        for path in home.rglob("*")
        if path.is_file() and "out" not in path.parts
    }
    expected, moved = values(run[-1], FIELD[1]), home.rename(tmp_path / "both moved")
    np.testing.assert_array_equal(values(cr.load(moved / "out")[-1], FIELD[1]), expected)

    alone = (moved / "out").rename(tmp_path / "seul, en été")
    for path in [*alone.iterdir(), alone]:
        path.chmod(0o555)
    with pytest.raises(cr.CosmocrError, match="no longer at"):
        cr.load(alone)[-1]
    copies = shutil.copytree(moved, tmp_path / "copies", copy_function=shutil.copyfile)
    run = cr.load(alone, glob.glob(str(copies / "?D????" / "?D????")))
    np.testing.assert_array_equal(values(run[-1], FIELD[1]), expected)
    alone.chmod(0o755)


def test_a_truncated_snapshot_is_named_and_the_run_goes_on_without_it(shared, tmp_path):
    paths = shared("shock_tube")[:4]
    broken = shutil.copytree(
        os.path.dirname(paths[2]), tmp_path / "DD0002", copy_function=shutil.copyfile
    )
    os.truncate(broken / "DD0002.cpu0000", 3000)
    with pytest.raises(cr.CosmocrError, match=r"DD0002 cannot be read.*truncated"):
        evolve([*paths[:2], broken / "DD0002", paths[3]], output=tmp_path / "out")
    assert values(cr.load(tmp_path / "out")[-1], FIELD[1]).any()
    assert len(evolve([*paths[:2], paths[3]], output=tmp_path / "out")) == 3


def test_attach_refuses_another_time_or_simulation():
    times = FRONT.times(10, 2)
    run = evolve(FRONT.series((48,), times), cr.Protons())
    for ds, cause in [
        (FRONT.series((48,), [times[1] / 2])[0], "no result is stored for its time"),
        (FRONT.series((64,), times)[1], "root grid"),
        (Front(3.1).series((48,), times)[1], "differs in density"),
    ]:
        with pytest.raises(cr.CosmocrError, match=cause):
            run.attach(ds)


def test_two_runs_share_a_dataset_and_neither_leaves_stale_values():
    series = FRONT.series((48,), FRONT.times(10, 2))
    first = evolve(series, injection=cr.MachEfficiency(0.01))
    once = first[-1].r[FIELD].d.copy()
    second = evolve(series, cr.Protons(), injection=cr.MachEfficiency(0.02))
    assert ("gas", "cr_primary_electron_pressure") not in series[-1].derived_field_list
    assert series[-1].r[FIELD].d.sum() == pytest.approx(2 * once.sum(), rel=0.05)
    ds = second.attach(first[-1], prefix="b_")
    np.testing.assert_array_equal(ds.r[FIELD].d, once)
    assert ds.r["gas", "b_cr_pressure"].d.sum() == pytest.approx(2 * once.sum(), rel=0.05)
