"""A kernel whose cache files are damaged is compiled again, and then kept."""

import numba
import pytest

from yt_cosmocr import kernels
from yt_cosmocr.kernel_cache import CheckedFiles

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "partly zeroed": lambda data: data[:100] + bytes(len(data) - 200) + data[-100:],
    "one byte changed": lambda data: data.replace(b"double", b"doubly", 1),
}


def double(x):
    return 2 * x


def comes_from_the_cache():
    compiled = kernels.loop(double)
    assert compiled(21) == 42
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbc", damage) for damage in DAMAGE] + [("nbi", "emptied"), ("nbi", "cut short")],
)
def test_a_damaged_file_is_replaced(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(kernels, "cache_folder", lambda: tmp_path)
    assert not comes_from_the_cache()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def test_code_for_other_argument_types_is_never_returned(tmp_path):
    files = CheckedFiles(str(tmp_path), "kernel", "stamp")
    files.save("float32", "narrow code")
    files.save("float64", "wide code")
    assert files.load("float32") == "narrow code"
    (tmp_path / "kernel.2.nbc").replace(tmp_path / "kernel.1.nbc")
    assert files.load("float32") is None
