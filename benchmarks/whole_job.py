"""The default job on cosmo64, results written, over a yt loop that only reads the same gas.

yt finds out anew for each snapshot which derived fields it has, which takes longer than reading a
small one. The job does that once for a series, so the loop does too: like is set against like.

python benchmarks/whole_job.py           as it is
python benchmarks/whole_job.py 5 2 1     tiled to ten times the cells
"""

import re
import sys
import tempfile
from pathlib import Path

import common
import h5py
import numpy as np
import yt

import yt_cosmocr
from yt_cosmocr.snapshots.detection import Detection

FIELDS = ("density", "temperature", "velocity_x", "velocity_y", "velocity_z")


def tile(path, folder, copies):
    """Write a periodic, one-grid Enzo snapshot repeated along each axis, and return its path."""
    source = Path(path)
    cells = 64 * np.array(copies)
    target = Path(folder) / source.name / source.name
    target.parent.mkdir()
    entries = {"TopGridDimensions": cells, "GridDimension": cells + 6, "GridEndIndex": cells + 2}
    entries |= {"DomainRightEdge": copies, "GridRightEdge": copies}
    for suffix in ("", ".hierarchy"):
        text = Path(f"{source}{suffix}").read_text()
        for key, values in entries.items():
            text = re.sub(rf"(?m)^{key}\s*=.*", f"{key} = {' '.join(map(str, values))}", text)
        Path(f"{target}{suffix}").write_text(text)
    with h5py.File(f"{source}.cpu0000") as old, h5py.File(f"{target}.cpu0000", "w") as new:
        for name, data in old["Grid00000001"].items():
            tiled = np.tile(data, copies[::-1])
            new.create_dataset(
                f"Grid00000001/{name}",
                data=tiled,
                compression=data.compression,
                shuffle=data.shuffle,
            )
    return str(target)


def read(paths):
    detection = Detection()
    for ds in yt.DatasetSeries(paths):
        detection.index(ds)
        data = ds.all_data()
        for name in FIELDS:
            data["gas", name]


if __name__ == "__main__":
    paths = common.paths("cosmo64")
    yt_cosmocr.evolve(paths[3:6], progress=False)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:]:
            paths = [tile(path, folder, [int(n) for n in sys.argv[1:]]) for path in paths]
        # The second reading finds the files in the system's cache, as the job then does.
        reading = common.timed(lambda: read(paths), repeats=2)
        evolving = common.timed(
            lambda: yt_cosmocr.evolve(paths, output=f"{folder}/out", progress=False)
        )
        written = sum(file.stat().st_size for file in Path(folder, "out").iterdir())
    print(f"read {reading:.1f} s, evolve {evolving:.1f} s, ratio {evolving / reading:.2f}")
    print(f"{written / 1e6:.0f} MB written")
