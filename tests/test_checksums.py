import numpy as np
import pytest

from yt_cosmocr import checksums

COUNT = 50_000
RANDOM = np.random.default_rng(1)
VALUES = 10 ** RANDOM.uniform(-32, -22, COUNT)


def same(changed):
    return checksums.agree(checksums.of_array(VALUES), checksums.of_array(changed))


def test_rounding_to_single_precision_is_no_change():
    assert same(VALUES.astype(np.float32))
    assert same(VALUES * (1 + 1e-7))


def test_a_part_in_a_million_in_all_values_is_a_change():
    assert not same(VALUES * (1 + 1e-6))


@pytest.mark.parametrize("factor", [1.001, -1, 0])
def test_a_change_of_any_one_value_is_seen_however_small_the_value(factor):
    for cell in np.argsort(VALUES)[:: COUNT // 20]:
        changed = VALUES.copy()
        changed[cell] *= factor
        assert not same(changed)


def test_values_that_change_places_are_a_change():
    assert not same(np.concatenate([VALUES[1::-1], VALUES[2:]]))


def test_checksums_add_up_over_parts_in_any_order():
    parts = np.array_split(RANDOM.permutation(COUNT), 7)
    total = sum(checksums.checksums(part, {"x": VALUES[part]})["x"] for part in parts)
    assert checksums.agree(total, checksums.of_array(VALUES))
