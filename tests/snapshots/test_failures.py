"""An error while reading names its true cause."""

import os
import shutil
from pathlib import Path

import pytest
import yt
from support import outputs
from support.outputs import ATHENA_UNITS, primitive, read
from support.snapshots import still

import yt_cosmocr as cr
from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.snapshots import reader
from yt_cosmocr.snapshots.failures import naming
from yt_cosmocr.snapshots.truncation import truncated_file

AT_REST = {"density": 1, "Temp": 1, "xvel": 0, "yvel": 0, "zvel": 0}


def load_and_read(path, **options):
    with naming("one", path=path):
        read(yt.load(path, **options))


def assert_found_only_when_cut(path, file):
    assert truncated_file(path) is None
    os.truncate(file, os.path.getsize(file) * 2 // 3)
    with pytest.raises(SnapshotError, match=rf"{Path(file).name} is truncated"):
        load_and_read(path)


def test_a_truncated_file_is_named_in_each_format(tmp_path):
    path = outputs.athena_pp(tmp_path / "a.athdf", 0, (8,), **primitive())
    assert_found_only_when_cut(path, path)
    path = outputs.plotfile(tmp_path / "plt1", 0, "", **AT_REST)
    assert_found_only_when_cut(path, f"{path}/Level_0/Cell_D_00000")
    fields = {"density": 1, "pressure": 1, "velocity": (0, 0, 0)}
    path = outputs.athena_vtk(tmp_path / "a.0000.vtk", 0, **fields)
    assert_found_only_when_cut(path, path)


@pytest.mark.parametrize("suffix", [".cpu0000", ".hierarchy", ""])
def test_each_truncated_file_of_enzo_is_named(suffix, tmp_path):
    source = Path(cr.sample_series().outputs[0])
    shutil.copytree(source.parent, tmp_path / "copy", copy_function=shutil.copyfile)
    path = tmp_path / "copy" / source.name
    assert truncated_file(path) is None
    os.truncate(f"{path}{suffix}", 101)
    with pytest.raises(SnapshotError, match=rf"{source.name}{suffix} is truncated"):
        load_and_read(path)


@pytest.mark.parametrize("kind", ["hydro", "amr"])
def test_a_truncated_file_of_ramses_is_named(kind, shared, tmp_path):
    info = Path(shared("ramses_blast", "output_00003/info_*.txt")[0])
    info = outputs.ramses_copy(info, tmp_path)
    assert_found_only_when_cut(info, info.parent / f"{kind}_00003.out00001")


def test_whole_files_are_not_called_truncated(tmp_path):
    path = outputs.athena_pp(tmp_path / "a.athdf", 0, (8,), **primitive())
    (tmp_path / "notes").write_text("Not a snapshot")
    for where, options, cause in [
        (path, {"unit_overide": ATHENA_UNITS}, "unit_overide"),
        (tmp_path / "notes", {}, "Could not determine input format"),
        (tmp_path / "gone", {}, "a file is missing"),
    ]:
        with pytest.raises(SnapshotError, match=cause) as caught:
            load_and_read(where, **options)
        assert "truncated" not in str(caught.value).replace(str(tmp_path), "")


def test_a_mistake_in_a_users_field_is_traced_to_their_function():
    def warmth(field, data):
        if data["gas", "density"].size == 4**3:  # yt's trial of the field has another size
            raise ZeroDivisionError("a slip")
        return data["gas", "temperature"]

    ds = still([0])[0]
    ds.add_field(("gas", "warmth"), warmth, "cell", units="K")
    with pytest.raises(SnapshotError, match=r"function warmth .*test_failures.py.* a slip"):
        read(ds, temperature_field="warmth")


def test_a_bug_of_ours_is_not_blamed_on_the_snapshot(monkeypatch):
    monkeypatch.setattr(reader, "_joined", None)
    with pytest.raises(TypeError, match="not callable"):
        read(still([0])[0])
