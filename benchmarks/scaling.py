"""Time and peak memory against leaf cells, each case in a process of its own.

python benchmarks/scaling.py levels    a shock through a 32^3 root with 0 to 8 nested patches
python benchmarks/scaling.py sizes     cosmo64's last snapshots tiled up to 256^3
"""

import resource
import subprocess
import sys
import tempfile

import common
import psutil
from support.snapshots import CELL, Front, refined
from whole_job import FIELDS, tile

import yt_cosmocr as cr

SNAPSHOT = 8 * len(FIELDS)  # bytes a cell, as yt returns them


def nested(levels):
    front = Front(3, (3, 2, 1), start=23.5 * CELL)
    patches = [((16 - 16 / 2**k,) * 3, (16 + 16 / 2**k,) * 3) for k in range(1, levels + 1)]
    return [
        refined(lambda x, size, t=time: front.fields(x, size, t), (32,) * 3, patches, time)
        for time in front.times(0.5, 4)
    ]


def measure(series, cells):
    # Cosmic rays fill every cell, which is the most that a run can need.
    start = cr.PowerLaw(4.3, (1e-12, "cm**-3"))
    species = [
        kind(initial=start) for kind in (cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons)
    ]
    cr.evolve(nested(0)[:2], species=species, progress=False)
    before = psutil.Process().memory_info().rss
    seconds = common.timed(lambda: cr.evolve(series, species=species, keep=[-1], progress=False))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before
    state = 4 * sum(one.grid.columns for one in species)
    print(
        f"{cells:9} cells  {seconds / cells / (len(series) - 1) * 1e6:6.1f} us a cell  "
        f"{peak / cells:5.0f} bytes a cell = "
        f"{peak / cells / (3 * state + 2 * SNAPSHOT):.2f} of three states and two snapshots"
    )


if __name__ == "__main__":
    mode, *case = sys.argv[1:]
    if not case:
        for value in (0, 2, 4, 6, 8) if mode == "levels" else (1, 2, 4):
            print(f"{mode} {value}:", end=" ", flush=True)
            subprocess.run([sys.executable, __file__, mode, str(value)], check=True)
    elif mode == "levels":
        series = nested(int(case[0]))
        for ds in series:
            _ = ds.index  # yt's 50 MB for each dataset's fields would hide the rest
        measure(series, 32**3 + int(case[0]) * (32**3 - 16**3))
    else:
        with tempfile.TemporaryDirectory() as folder:
            copies = [int(case[0])] * 3
            measure(
                [tile(path, folder, copies) for path in common.paths("cosmo64")[-3:]],
                (64 * copies[0]) ** 3,
            )
