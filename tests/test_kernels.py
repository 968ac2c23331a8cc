import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import yt_cosmocr

SCRIPT = """
import numpy as np
from yt_cosmocr.fast import weighted_sum
from yt_cosmocr.kernels import announcing_compilation
with announcing_compilation(True):
    print(weighted_sum(np.ones((3, 1), "f4"), np.arange(3), np.arange(3.0))[0])
"""


@pytest.mark.validation
def test_kernels_are_announced_once_and_kept_outside_the_package(tmp_path):
    package = tmp_path / "yt_cosmocr"
    skipped = shutil.ignore_patterns("__pycache__", "cosmo32")
    shutil.copytree(Path(yt_cosmocr.__file__).parent, package, ignore=skipped)
    files = set(package.rglob("*"))
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": "cache"}

    def compiles():
        command = [sys.executable, "-c", SCRIPT]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == "3.0\n", done.stderr
        return "Compiling kernels" in done.stderr

    assert compiles()
    assert not compiles()
    assert set(package.rglob("*")) == files
    with (package / "kernel_cache.py").open("a") as imported:  # by way of kernels.py
        imported.write("\n")
    assert compiles()
