"""Time spent compiling, for a first run and for a first plot, and how much of it is vector code.

Each case is a process of its own with an empty cache.
"""

import os
import re
import subprocess
import sys
import tempfile

import common
import yt
from numba.core import event

import yt_cosmocr as cr
from yt_cosmocr.fast.grid import lines
from yt_cosmocr.fast.momentum import advance, sources

# Floating-point arithmetic of x86-64. The group is "p" for vectors, and "s" for one number.
ARITHMETIC = re.compile(r"\tv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])[sd]\t")


def compiling(work):
    """Return the seconds of ``work`` that went into compiling, and all of them."""
    spent = [0.0]
    with event.install_timer("numba:compiler_lock", spent.append):
        seconds = common.timed(work)
    return spent[-1], seconds


def run(folder):
    paths = list(cr.sample_series().outputs)[-4:]
    return compiling(lambda: cr.evolve(paths, output=f"{folder}/out", progress=False))


def plot(folder):
    fields = [("gas", f"cr_proton_{name}") for name in ("pressure", "number_density", "log_slope")]

    def draw():
        ds = cr.load(f"{folder}/out")[-1]
        yt.SlicePlot(ds, "z", fields).save(f"{folder}/")

    return compiling(draw)


if __name__ == "__main__":
    if not sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            for case in ("run", "plot"):
                environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{case}"}
                subprocess.run(
                    [sys.executable, __file__, case, folder], env=environment, check=True
                )
        sys.exit()
    case, folder = sys.argv[1:]
    spent, seconds = (run if case == "run" else plot)(folder)
    print(f"first {case}: {spent:.1f} s of {seconds:.1f} s compiling")
    for kernel in (advance._advance, sources._add_sources, lines.sweep_lines):
        if kinds := ARITHMETIC.findall("".join(kernel.inspect_asm().values())):
            print(
                f"{kernel.__name__}: {kinds.count('p')} of {len(kinds)} operations are on vectors"
            )
