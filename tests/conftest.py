import logging
import os
from pathlib import Path

import pytest
import yt
from hypothesis import settings
from support.unit_tables import remember_printed_units

import yt_cosmocr as cr

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# A test that reads real simulations or starts MPI is long, and belongs to `make validate`.
LONG_FIXTURES = {"shared", "mpiexec"}

yt.set_log_level(logging.ERROR)
remember_printed_units()
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if LONG_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.validation)
        # One worker takes all the tests of the evolved sample, so that it is evolved once.
        if "sample" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("sample"))


@pytest.fixture(scope="session")
def shared():
    """Return the function from a series' name to the sorted paths of its snapshots."""
    if not DATA.is_dir():
        skip = pytest.fail if os.environ.get("COSMOCR_REQUIRE_DATA") else pytest.skip
        skip(f"needs the simulation outputs in {DATA}")
    return lambda name, pattern="DD????/DD????": sorted(map(str, (DATA / name).glob(pattern)))


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The shipped sample with default species and injection, in a field of beta = 100."""
    plasma = cr.Plasma(magnetic_field=cr.PlasmaBeta(100))
    output = tmp_path_factory.mktemp("sample")
    return cr.evolve(cr.sample_series(), output=output, plasma=plasma, progress=False)
