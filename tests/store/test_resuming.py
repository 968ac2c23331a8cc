import gc
import multiprocessing
import os
import resource
import shutil
import signal
import time

import h5py
import numpy as np
import psutil
import pytest
from support.runs import evolve, values
from support.snapshots import Front

import yt_cosmocr as cr
from yt_cosmocr.store.folder import Folder

FRONT = Front(4, (3, 1, 0), width=1.0)


@pytest.fixture(scope="module")
def series():
    return FRONT.series((64, 16), FRONT.times(5, 7))


@pytest.fixture(scope="module")
def undisturbed(series, tmp_path_factory):
    return evolve(series, output=tmp_path_factory.mktemp("undisturbed")).path


def contents(folder):
    """Return every stored array, as bytes."""
    found = {}
    for path in sorted(folder.glob("*.h5")):
        with h5py.File(path) as file:
            for group in set(file) & {"cells", "spectra"}:
                found |= {
                    (path.name, name): data[...].tobytes() for name, data in file[group].items()
                }
    return found


def dates(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.h5")}


def in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


def test_a_run_extends_bit_for_bit_and_a_complete_one_does_nothing(series, undisturbed, tmp_path):
    evolve(series[:3], output=tmp_path)
    first = dates(tmp_path)
    run = evolve(series, output=tmp_path)
    assert contents(tmp_path) == contents(undisturbed)
    assert run.budget == cr.load(undisturbed).budget
    assert first.items() <= (done := dates(tmp_path)).items()
    assert (len(evolve(series, output=tmp_path)), len(evolve(series[:4], output=tmp_path))) == (
        8,
        4,
    )
    assert dates(tmp_path) == done


@pytest.mark.validation
def test_nothing_finished_is_lost_to_sigkill_or_ctrl_c(series, undisturbed, tmp_path):
    start = time.perf_counter()
    in_child(lambda: evolve(series, output=tmp_path / "timing")).join()
    duration, random, interrupted = time.perf_counter() - start, np.random.default_rng(6), 0
    for attempt, sent in enumerate([signal.SIGKILL] * 20 + [signal.SIGINT] * 3):
        folder = tmp_path / str(attempt)
        child = in_child(lambda folder=folder: evolve(series, output=folder))
        time.sleep(random.uniform(0, duration))
        os.kill(child.pid, sent)
        child.join()
        finished = dates(folder)
        interrupted += 0 < len(finished) < len(series)
        evolve(series, output=folder)
        assert finished.items() <= dates(folder).items()
        assert contents(folder) == contents(undisturbed)
        assert not list(folder.glob("*.partial"))
    assert interrupted > 0


def test_a_full_disk_is_named_and_loses_nothing(series, undisturbed, tmp_path):
    def fill_up():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(
            resource.RLIMIT_FSIZE, ((undisturbed / "cosmocr_00003.h5").stat().st_size,) * 2
        )
        with pytest.raises(cr.CosmocrError, match=r"Cannot write .*00004.*too large"):
            evolve(series, output=tmp_path)

    (child := in_child(fill_up)).join()
    assert (child.exitcode, len(cr.load(tmp_path))) == (0, 4)
    evolve(series, output=tmp_path)
    assert contents(tmp_path) == contents(undisturbed)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: len(b) // 2],
        lambda b: b"",
        lambda b: b[:-900] + bytes([b[-900] ^ 1]) + b[-899:],
        lambda b: b[:520] + bytes(40) + b[560:],
    ],
    ids=["truncated", "empty", "one bit", "header"],
)
def test_a_damaged_result_is_named_and_recomputed(damage, series, undisturbed, tmp_path, caplog):
    shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
    victim = tmp_path / "cosmocr_00004.h5"
    victim.write_bytes(damage(victim.read_bytes()))
    run = cr.load(tmp_path, series)
    with pytest.raises(cr.CosmocrError, match=r"cosmocr_00004\.h5 is damaged"):
        values(run[4], "cr_pressure")
    assert values(run[5], "cr_pressure").any()
    evolve(series, output=tmp_path)
    assert "cosmocr_00004.h5 is damaged" in caplog.text
    assert contents(tmp_path) == contents(undisturbed)


def test_another_run_is_refused_with_the_difference_unless_overwritten(
    series, undisturbed, tmp_path
):
    shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
    (notes := tmp_path / "snapshot_00001.h5").write_text("mine")
    with pytest.raises(cr.CosmocrError, match=r"injection.c1: stored 2.6, now 2.5"):
        evolve(series, output=tmp_path, injection=cr.ThermalLeakage(c1=2.5))
    with pytest.raises(cr.CosmocrError, match=r"number 1 .* its time was"):
        evolve(series[::2], output=tmp_path)
    with pytest.raises(cr.CosmocrError, match="differs in density"):
        evolve(
            Front(4, (3, 1, 0), width=1.0, density=1e-27).series((64, 16), FRONT.times(5, 1)),
            output=tmp_path,
        )
    stale = cr.load(tmp_path).attach(FRONT.series((64, 16), FRONT.times(5, 1))[1])
    evolve(series[:2], cr.Protons(), output=tmp_path, overwrite=True)
    assert (len(cr.load(tmp_path)), notes.read_text()) == (2, "mine")
    with pytest.raises(cr.CosmocrError, match="replaced by another run"):
        values(stale, "cr_pressure")


def test_equal_settings_in_other_units_resume_and_a_changed_function_does_not(series, tmp_path):
    def run(p_min, factor):
        return evolve(
            series[:2],
            cr.Protons(p_min=p_min),
            output=tmp_path,
            injection=cr.MachEfficiency(lambda m: factor + 0 * m),
        )

    run((0.2, "GeV/c"), 0.1)
    assert len(run((200, "MeV"), 0.1)) == 2
    with pytest.raises(cr.CosmocrError, match=r"factor: stored 0.1, now 0.2"):
        run((0.2, "GeV/c"), 0.2)


def test_two_runs_cannot_write_to_one_folder(series, tmp_path):
    with Folder(tmp_path).locked(), pytest.raises(cr.CosmocrError, match="Another run is writing"):
        evolve(series, output=tmp_path)
    assert len(evolve(series[:2], output=tmp_path)) == 2


def test_only_kept_snapshots_take_room_and_others_can_be_added_later(series, undisturbed, tmp_path):
    assert len(run := evolve(series, output=tmp_path, keep=[2])) == 2
    assert {name for name, _ in contents(tmp_path)} == {"cosmocr_00002.h5", "cosmocr_00007.h5"}
    assert len(run.cadence) == 7
    assert ("gas", "cr_pressure") not in series[3].derived_field_list
    evolve(series, output=tmp_path)
    assert contents(tmp_path) == contents(undisturbed)


def test_empty_cells_cost_nothing(tmp_path):
    sizes = [
        evolve(FRONT.series((n, 16), FRONT.times(5, 1)), output=tmp_path / str(n)).path
        / "cosmocr_00001.h5"
        for n in (64, 4096)
    ]
    assert sizes[1].stat().st_size < 1.1 * sizes[0].stat().st_size


def test_a_temporary_folder_lives_as_long_as_its_results():
    run = evolve(FRONT.series((32, 8), FRONT.times(5, 1)))
    ds, path = run[-1], run.path
    del run
    gc.collect()
    assert values(ds, "cr_pressure").any()
    del ds
    gc.collect()
    assert not path.exists()


def test_memory_and_open_files_stay_flat_over_200_snapshots(shared, tmp_path, monkeypatch):
    from yt_cosmocr.driver.recorder import Recorder

    source, paths = shared("shock_tube")[20], []
    for k in range(200):
        folder = shutil.copytree(
            os.path.dirname(source), tmp_path / f"copy{k}" / "DD0020", copy_function=shutil.copyfile
        )
        lines = [
            f"InitialTime = {1 + 1e-4 * k}" if line.startswith("InitialTime") else line
            for line in (folder / "DD0020").read_text().splitlines()
        ]
        (folder / "DD0020").write_text("\n".join(lines))
        paths.append(folder / "DD0020")
    process, usage, write = psutil.Process(), [], Recorder.write
    monkeypatch.setattr(
        Recorder,
        "write",
        lambda *a: usage.append((process.memory_info().rss, process.num_fds())) or write(*a),
    )
    evolve(paths, cr.Protons(), output=tmp_path / "out")
    early, late = np.max(usage[20:60], axis=0), np.max(usage[160:], axis=0)
    assert late[0] - early[0] < 25e6  # one dataset that was kept would be 3 MB
    assert late[1] - early[1] < 5
