import json
import shutil
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import own_models
from support.oracle import M_P, C, kinetic
from support.runs import evolve, values
from support.snapshots import Front, per_gram

import yt_cosmocr as cr
from yt_cosmocr.cli.config import read_config

FRONT = Front(3)
# Written once by each format version, from ``stored_series``, and never again.
STORED = sorted((Path(__file__).parent / "formats").iterdir())


def stored_series():
    return FRONT.series((48,), FRONT.times(15, 2))


@pytest.mark.parametrize("folder", STORED, ids=lambda path: path.name)
def test_results_of_every_released_format_open_whole(folder):
    run = cr.load(folder, stored_series())
    ds = run[-1]
    found = per_gram(ds, "cr_proton_number_density_bin6")[FRONT.shocked(ds)]
    edges = run.spectrum(ds.all_data()).edges.d
    np.testing.assert_allclose(found, FRONT.injected(*edges[6:8]), rtol=0.02)
    assert values(ds, "shock_mach_number").max() == pytest.approx(3, rel=1e-3)
    assert values(ds, cr.add_synchrotron_fields(ds, (150, "MHz"))[2][1]).max() > 0
    assert (len(run), len(run.cadence), len(run.budget)) == (3, 2, 3)


def test_the_documented_recipe_reads_a_result_with_h5py_alone(tmp_path):
    ds = evolve(stored_series(), output=tmp_path)[-1]
    path = tmp_path / "cosmocr_00002.h5"
    assert f"crc32={zlib.crc32(path.read_bytes()[512:]):08x}".encode() in path.read_bytes()[:512]
    with h5py.File(path) as file:
        record, rows = json.loads(file["record"][()]), file["spectra/proton"][...].astype(float)
        density, x = file["cells/density"][...], file["cells/index"][:, 0]
    edge_energy = (
        kinetic(np.array(record["settings"]["species"]["proton"]["edges"]["value"]) / 0.938272)
        * M_P
        * C**2
    )
    bins = len(edge_energy) - 1
    energy = density * (
        rows[:, :bins] @ edge_energy[:-1] + rows[:, bins : 2 * bins] @ edge_energy[1:]
    )
    np.testing.assert_allclose(energy, values(ds, "cr_proton_energy_density")[x], rtol=1e-5)
    assert record["versions"]["yt_cosmocr"] == cr.__version__


def test_a_newer_format_is_named_and_left_alone(tmp_path):
    evolve(stored_series(), output=tmp_path)
    with h5py.File(tmp_path / "cosmocr_00001.h5", "r+") as file:
        file.attrs["format_version"] = 99
    for call in (lambda: cr.load(tmp_path), lambda: evolve(stored_series(), output=tmp_path)):
        with pytest.raises(cr.CosmocrError, match=r"version 99, which is newer.*Upgrade"):
            call()


def older_run(name, tmp_path):
    """Return a copy of results that the first release wrote, and their bytes."""
    folder = shutil.copytree(Path(__file__).parent / name, tmp_path / "older")
    return folder, {path: path.read_bytes() for path in folder.glob("*.h5")}


def assert_resumes(name, tmp_path, **settings):
    series = FRONT.series((48,), [*FRONT.times(15, 2), FRONT.times(33, 1)[1]])
    folder, before = older_run(name, tmp_path)
    resumed = cr.evolve(series, output=folder, keep=[-1], progress=False, **settings)
    assert before == {path: path.read_bytes() for path in before}
    assert len(cr.load(folder, series)) == len(resumed) == len(before) + 1
    fresh = cr.evolve(series, progress=False, **settings)
    expected = values(fresh[-1], "cr_pressure")
    found = values(resumed[-1], "cr_pressure")
    # The stored part has the first release's crossings. They left out fractions below 1e-4.
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())
    return folder, series


# A user's function is stored as a hash of its byte code.
same_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="stored by Python 3.11")


@same_python
def test_an_older_run_with_a_users_function_and_loss_resumes(tmp_path, monkeypatch):
    folder, series = assert_resumes("with_own_code/python", tmp_path, **own_models.settings())
    monkeypatch.setattr(own_models, "PLATEAU", 0.06)
    with pytest.raises(cr.CosmocrError, match=r"PLATEAU: stored 0\.05, now 0\.06"):
        cr.evolve(series, output=folder, **own_models.settings())


@same_python
def test_an_older_run_with_a_table_from_run_toml_resumes(tmp_path):
    (path := tmp_path / "run.toml").write_text(own_models.CONFIG)
    assert_resumes("with_own_code/toml", tmp_path, **read_config(path))


def test_an_older_run_refuses_other_gas(tmp_path):
    folder, _ = older_run("formats/version_1", tmp_path)
    denser = Front(3, density=3e-28).series((48,), FRONT.times(15, 1))
    with pytest.raises(cr.CosmocrError, match="differs in density"):
        evolve(denser, output=folder, plasma=cr.Plasma(magnetic_field=(1, "uG")))
