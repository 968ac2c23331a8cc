"""Estimating how much a run's result depends on the spacing of its snapshots."""

import numpy as np

from yt_cosmocr.driver.evolve import execute
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.fields.moments import Moments
from yt_cosmocr.fields.stored import Stored
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.run import Run, recipe_of
from yt_cosmocr.snapshots.series import Series
from yt_cosmocr.store.result import Result


def compare(full: Result, thinned: Result) -> dict[str, dict[str, float]]:
    """Return how each species' pressure in one result differs from that in another."""
    both = [Stored.of(result) for result in (full, thinned)]
    cells = (
        np.concatenate([one.read(f"cells/{name}") for one in both]) for name in ("level", "index")
    )
    mesh, leaf = Mesh.from_cells(full.domain, *cells)
    leaves, errors = np.split(leaf, [len(both[0].density)]), {}
    for name, species in both[0].species.items():
        first, second = (
            np.bincount(own, Moments(one, species).pressure(), len(mesh)) * mesh.volume
            for one, own in zip(both, leaves, strict=True)
        )
        scale = first.sum() or second.sum() or 1.0
        errors[name] = {
            "total": float((second.sum() - first.sum()) / scale),
            "local": float(np.abs(second - first).sum() / scale),
        }
    return errors


def cadence_error(
    run: Run, *, every: int = 2, progress: bool = True
) -> dict[str, dict[str, float]]:
    """Repeat a run on every second snapshot, and return the change in each species' pressure.

    At the last snapshot, "total" is the relative change of the sum over the volume, and "local" is
    sum |difference| / sum. The run's own error is of that size or smaller.
    """
    entries, settings, last = recipe_of(run)
    if not isinstance(every, int) or every < 2 or len(entries) < 3:
        raise SettingsError("cadence_error needs a run of three snapshots or more, and every >= 2.")
    thinned = [*entries[:-1:every], entries[-1]]
    job, _ = execute(
        lambda: Series(thinned, settings.plasma.redshift),
        settings,
        None,
        None,
        [-1],
        False,
        progress,
    )
    return compare(last, job.folder.result(len(thinned) - 1))
