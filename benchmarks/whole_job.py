"""The default job on cosmo64, results written, over a plain yt loop that reads the same gas.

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

FIELDS = ("density", "temperature", "velocity_x", "velocity_y", "velocity_z")


def tile(path, folder, copies):
    """Write a periodic, one-grid Enzo snapshot repeated along each axis, and return its path."""
    source, cells = Path(path), 64 * np.array(copies)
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


def plain_loop(paths):
    for ds in yt.DatasetSeries(paths):
        data = ds.all_data()
        for name in FIELDS:
            data["gas", name]


if __name__ == "__main__":
    paths = common.paths("cosmo64")
    yt_cosmocr.evolve(paths[3:6], progress=False)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:]:
            paths = [tile(path, folder, [int(n) for n in sys.argv[1:]]) for path in paths]
        reading = common.timed(lambda: plain_loop(paths))
        evolving = common.timed(
            lambda: yt_cosmocr.evolve(paths, output=f"{folder}/out", progress=False)
        )
        written = sum(file.stat().st_size for file in Path(folder, "out").iterdir())
    print(f"read {reading:.1f} s, evolve {evolving:.1f} s, ratio {evolving / reading:.2f}")
    print(f"{written / 1e6:.0f} MB written")
