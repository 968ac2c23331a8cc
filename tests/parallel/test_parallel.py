import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support.runs import evolve, imbalance, values
from support.snapshots import Front

import yt_cosmocr as cr

PREAMBLE = "import sys, yt, yt_cosmocr as cr\nyt.enable_parallelism()\n"
NAMES = (
    "cr_proton_pressure",
    "cr_primary_electron_number_density",
    "cr_secondary_electron_pressure",
    "shock_mach_number",
)


@pytest.fixture(scope="module")
def mpiexec():
    launcher = shutil.which(
        "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    if launcher is None:
        (pytest.fail if os.environ.get("COSMOCR_REQUIRE_DATA") else pytest.skip)(
            "needs mpiexec and mpi4py"
        )
    pytest.importorskip("mpi4py")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}

    def launch(processes, *arguments):
        command = [launcher, "-n", str(processes), sys.executable, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=600, env=environment)

    return launch


def assert_same(run, expected):
    for name in NAMES:
        found, wanted = (values(one[-1], name) for one in (run, expected))
        assert np.abs(found - wanted).sum() <= 1e-5 * wanted.sum(), name
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-5 * wanted.max(), err_msg=name)
    assert imbalance(run) < 1e-6


def test_threads_give_the_same_bits():
    front, results, threads = Front(4, (2, 1, 0)), [], numba.get_num_threads()
    series = front.series((256, 192), front.times(60, 2))
    for count in (1, threads):
        numba.set_num_threads(count)
        run = evolve(series)
        results.append((values(run[-1], "cr_pressure").tobytes(), run.budget))
    assert results[0] == results[1]


def test_a_refined_run_resumes_on_2_3_and_4_processes_and_matches_one(mpiexec, shared, tmp_path):
    paths = shared("cosmo_amr")[:7]
    for processes, count in ((2, 3), (3, 5), (4, 7)):
        done = mpiexec(processes, "-m", "yt_cosmocr", "evolve", *paths[:count], "-o", tmp_path)
        assert done.returncode == 0, done.stderr
    assert_same(
        cr.load(tmp_path), evolve([cr.load(tmp_path)[k].parameter_filename for k in range(7)])
    )
    assert len(evolve(shared("cosmo_amr")[:8], output=tmp_path)) == 8


def test_each_process_holds_only_its_part_and_the_load_follows_the_cosmic_rays(mpiexec, tmp_path):
    make = "Front(4, (5, 1, 0)).series((800, 24), Front(4).times(14, 6))"
    script = f"""{PREAMBLE}
from support.snapshots import Front
from yt_cosmocr.snapshots.reader import Reader
read, sizes = Reader.read, []
Reader.read = lambda *a: sizes.append(len((snapshot := read(*a)).mesh)) or snapshot
cr.evolve({make}, output=sys.argv[1])
assert max(sizes) < 0.7 * 800 * 24, sizes
assert len(set(sizes)) > 1
"""
    done = mpiexec(3, "-c", script, tmp_path)
    assert done.returncode == 0, done.stderr
    assert_same(cr.load(tmp_path, eval(make)), evolve(eval(make)))


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("density[190] = -1", "must be finite and positive"),
        (
            "from yt_cosmocr.gas.grid import report\nif not yt.is_root(): report.measure = None",
            "not callable",
        ),
    ],
)
def test_an_error_on_one_process_ends_all_with_its_message(mpiexec, trouble, message):
    script = f"""{PREAMBLE}
# yt's hook aborts all processes, which would hide a hang of ours and can lose the message.
sys.excepthook = sys.__excepthook__
import numpy as np
from support.snapshots import dataset, gas
density = np.full(256, 1e-27)
{trouble}
cr.evolve([dataset(gas(density), time) for time in (0, 1e13)])
"""
    done = mpiexec(2, "-c", script)
    assert done.returncode != 0
    assert message in done.stderr
