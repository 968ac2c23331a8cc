import numpy as np
import pytest
import yt

import yt_cosmocr as cr
from yt_cosmocr.snapshots.detection import Detection


def assert_as_plain_yt(paths, **options):
    detection = Detection()
    for path in paths:
        spared, plain = yt.load(path, **options), yt.load(path, **options)
        detection.index(spared)
        assert type(spared.field_info) is type(plain.field_info)
        assert spared.derived_field_list == plain.derived_field_list
        assert set(spared.field_info) == set(plain.field_info)
        for name in ("density", "temperature", "velocity_x", "mass"):
            np.testing.assert_array_equal(*(ds.r["gas", name] for ds in (spared, plain)))


def sample_paths():
    return list(cr.sample_series().outputs)


def test_later_snapshots_have_the_fields_and_values_that_yt_would_find():
    assert_as_plain_yt(sample_paths()[::13])


def test_snapshots_with_other_fields_on_disk_get_their_own(shared):
    assert_as_plain_yt([sample_paths()[0], *shared("cosmo_mhd")[-2:], shared("pancake")[3]])


@pytest.mark.filterwarnings("ignore")
def test_other_frontends_too(shared):
    assert_as_plain_yt(shared("ramses_blast", "output_*/info_*.txt")[:2])
    assert_as_plain_yt(shared("athena_blast", "*.athdf")[:2])


def test_a_field_that_is_added_afterwards_works():
    detection, datasets = Detection(), [yt.load(path) for path in sample_paths()[:2]]
    for ds in datasets:
        detection.index(ds)
    ds.add_field(("gas", "twice"), lambda field, data: 2 * data["gas", "mass"], "cell", units="g")
    assert ("gas", "twice") in ds.derived_field_list
    np.testing.assert_allclose(ds.r["gas", "twice"], 2 * ds.r["gas", "mass"].to("g"))
