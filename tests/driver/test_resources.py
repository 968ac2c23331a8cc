"""A run that cannot fit is refused before it starts, and one that is accepted does fit."""

import os
import subprocess
import sys
import tracemalloc

import pytest
import yt
from support.oracle import MYR
from support.runs import evolve, power_law
from support.snapshots import CELL, Front, gas, refined, still

import yt_cosmocr as cr
from yt_cosmocr.driver import memory, resources
from yt_cosmocr.parallel import machine

KINDS = (cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons)


def test_a_run_that_cannot_fit_is_refused_with_what_would(monkeypatch, tmp_path):
    patches = [((4, 4, 4), (12, 12, 12)), ((6, 6, 6), (10, 10, 10))]
    series = [refined(lambda x, _: gas(1e-27 + 0 * x[0]), (16,) * 3, patches, t) for t in (0, MYR)]
    # Up to levels 0, 1 and 2 there are 4096, 7680 and 11264 cells.
    monkeypatch.setattr(memory, "besides_cells", lambda *_: 1e6)
    monkeypatch.setattr(memory, "HELD_DATASET", 0)
    monkeypatch.setattr(memory, "per_cell", lambda *_, **__: 1000)
    monkeypatch.setattr(machine, "free_memory", lambda: 12e6)
    with pytest.raises(cr.CosmocrError, match=r"1.13e\+04 cells .* memory.*max_level=1 would fit"):
        evolve(series, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert len(evolve(series, max_level=1)) == 2
    monkeypatch.setattr(resources, "free_disk", lambda path: 1e5)
    with pytest.raises(cr.CosmocrError, match=r"disk space.*region"):
        evolve(series, max_level=1)


def test_each_dataset_that_the_user_holds_counts(monkeypatch):
    # yt keeps tens of MB of fields with each.
    monkeypatch.setattr(machine, "free_memory", lambda: 6e8)
    paths = cr.sample_series().outputs
    with pytest.raises(cr.CosmocrError, match="paths in place of datasets"):
        evolve([yt.load(path) for path in paths])


def test_tables_that_cannot_fit_are_refused_on_the_smallest_mesh(monkeypatch):
    # The secondaries' table alone is 256 x 17 x 129 x 515 numbers, or 1.16 GB.
    monkeypatch.setattr(machine, "free_memory", lambda: 1.1e9)
    with pytest.raises(cr.CosmocrError, match=r"No smaller region would fit.*Fewer bins"):
        evolve(still([0, MYR]), *(kind(bins=256) for kind in KINDS))


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::yt_cosmocr.CadenceWarning")
@pytest.mark.parametrize("fermi_ii", [None, cr.FermiII((100, "Myr"))])
@pytest.mark.parametrize("kinds", [KINDS[:1], KINDS])
def test_the_estimate_covers_the_arrays_when_a_shock_crosses_most_cells(
    kinds, fermi_ii, monkeypatch
):
    front = Front(3, start=3 * CELL)
    species = [kind(bins=48, initial=power_law()) for kind in kinds]
    settings = {"plasma": cr.Plasma(fermi_ii=fermi_ii)}
    evolve(front.series((32, 2, 2), front.times(24, 1)), *(kind() for kind in kinds), **settings)
    series = front.series((32, 16, 16), front.times(24, 1))
    check_memory = resources.check_memory
    estimates = []

    def noting(*arguments):
        estimates.append(check_memory(*arguments))
        tracemalloc.clear_traces()
        return estimates[-1]

    monkeypatch.setattr(resources, "check_memory", noting)
    monkeypatch.setattr(machine, "memory_in_use", lambda: 0)
    monkeypatch.setattr(memory, "CODE", 0)
    tracemalloc.start()
    try:
        run = evolve(series, *species, **settings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.budget["proton"]["injected"][0] > 0
    assert peak < estimates[-1] < 3 * peak


UNDER_ULIMIT = """
import resource, psutil, yt_cosmocr as cr
series = cr.sample_series()[-2:]
limit = psutil.Process().memory_info().vms + 1_500_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
kinds = cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons
try:
    cr.evolve(series, species=[kind(bins=256) for kind in kinds], progress=False)
except cr.CosmocrError as error:
    print(error)
print(len(cr.evolve(series, progress=False)))
"""


@pytest.mark.validation
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_under_ulimit_a_large_run_is_refused_and_a_small_one_finishes():
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-c", UNDER_ULIMIT]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "is left by ulimit" in done.stdout, done.stderr
    assert done.stdout.endswith("\n2\n"), done.stderr
