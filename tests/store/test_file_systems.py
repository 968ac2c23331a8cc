import errno
import fcntl
import os
import shutil
import socket
import subprocess
import sys

import h5py
import pytest
import yt
from support.on_disk import UNITS, write_shocks
from support.runs import evolve
from support.snapshots import Front, total

import yt_cosmocr as cr
from yt_cosmocr.store import files
from yt_cosmocr.store.folder import Folder

FRONT = Front(3)


@pytest.fixture(scope="module")
def series():
    return FRONT.series((32,), FRONT.times(6, 2))


@pytest.fixture(scope="module")
def finished(series, tmp_path_factory):
    return evolve(series, cr.Protons(), output=tmp_path_factory.mktemp("finished"))


def failing(code):
    def call(*args, **kwargs):
        raise OSError(code, os.strerror(code))

    return call


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_one_run_at_a_time_writes(code, series, tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    evolve(series[:2], cr.Protons(), output=tmp_path)
    with Folder(tmp_path).locked(), pytest.raises(cr.CosmocrError, match="Another run is writing"):
        evolve(series, cr.Protons(), output=tmp_path)
    assert len(evolve(series, cr.Protons(), output=tmp_path)) == 3


def test_without_flock_a_killed_run_does_not_hold_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    writer = tmp_path / "cosmocr.writer"
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    writer.write_text(f"{socket.gethostname()} {ended.pid}\n")
    with Folder(tmp_path).locked():
        assert writer.read_text().split()[-1] == str(os.getpid())

    writer.write_text(f"another-node {ended.pid}\n")
    with pytest.raises(cr.CosmocrError, match="If it was killed"), Folder(tmp_path).locked():
        pass
    an_hour_ago = writer.stat().st_mtime - 3600
    os.utime(writer, (an_hour_ago, an_hour_ago))
    with Folder(tmp_path).locked():
        assert "another-node" not in writer.read_text()


def test_results_can_be_on_another_drive_than_the_snapshots(tmp_path, monkeypatch):
    def across_drives(path, start=None):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    series = yt.DatasetSeries(write_shocks(tmp_path, FRONT, 2), units_override=UNITS)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        run = evolve(series, cr.Protons(), output=tmp_path / "out", periodic=False)
    assert total(cr.load(run.path)[-1], "cr_pressure") == total(run[-1], "cr_pressure") > 0


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_result_that_is_open_in_h5py_can_be_read(mode, series, finished, tmp_path):
    folder = shutil.copytree(finished.path, tmp_path / "copy")
    with h5py.File(folder / "cosmocr_00002.h5", mode):
        found = total(cr.load(folder, series)[-1], "cr_pressure")
    assert found == total(finished[-1], "cr_pressure")


@pytest.mark.parametrize("code", [errno.EACCES, errno.EMFILE, errno.EIO])
@pytest.mark.parametrize("layer", ["system", "hdf5"])
def test_a_sound_file_that_will_not_open_is_left_alone(code, layer, series, finished, monkeypatch):
    dates = {path: path.stat().st_mtime_ns for path in finished.path.glob("*.h5")}
    owner, name = (files, "open") if layer == "system" else (h5py, "File")
    monkeypatch.setattr(owner, name, failing(code), raising=False)
    for call in (cr.load, lambda folder: evolve(series, cr.Protons(), output=folder)):
        with pytest.raises(cr.CosmocrError, match=f"Cannot read .*{os.strerror(code)}"):
            call(finished.path)
    assert dates == {path: path.stat().st_mtime_ns for path in dates}


def test_a_refused_run_leaves_no_folder(series, tmp_path):
    with pytest.raises(cr.CosmocrError, match="no field"):
        evolve(series, output=tmp_path / "new" / "out", plasma=cr.Plasma(density_field="absent"))
    assert not list(tmp_path.iterdir())


def test_a_finished_run_in_a_read_only_folder_is_returned(series, finished, monkeypatch):
    monkeypatch.setattr(Folder, "read_only", True)  # permissions do not bind root
    assert len(evolve(series, cr.Protons(), output=finished.path)) == 3
    with pytest.raises(cr.CosmocrError, match="read-only"):
        evolve(series, cr.Protons(), output=finished.path, overwrite=True)
