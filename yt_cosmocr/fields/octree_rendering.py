"""Mending yt's volume rendering of octrees through its default lens.

The octree renderer of yt 4.4 reads a start and a direction for the ray of every pixel. The
plane-parallel lens gives it only twelve numbers from which to work those out, so it reads past the
end of them and draws noise or NaN, for any field. Here the lens is made to list its rays, when it
looks at an octree that has cosmic rays.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from yt.visualization.volume_rendering.lens import PlaneParallelLens

# The renderer divides by each component of a ray's direction. This tilt is far below a pixel.
_LEAST_COMPONENT = 1e-9


def _rays(lens: Any, camera: Any) -> dict[str, np.ndarray]:
    """Return the (x, y, 3) starts and directions of rays, as yt places them on patches.

    Lengths are in widths of the box, as the octree renderer takes them.
    """
    across, up, along = np.asarray(camera.unit_vectors)
    along = np.where(np.abs(along) < _LEAST_COMPONENT, _LEAST_COMPONENT, along)
    width, height, depth = camera.width.to_value("unitary")
    x = width * np.linspace(-0.5, 0.5, camera.resolution[0])[:, None, None]
    y = height * np.linspace(-0.5, 0.5, camera.resolution[1])[None, :, None]
    starts = lens.back_center.to_value("unitary") + x * across + y * up
    return {"vp_pos": starts, "vp_dir": np.ones_like(starts) * depth * along}


@functools.cache
def mend_default_lens(applies_to: Callable[[Any], object]) -> None:
    """Have the lens list its rays for the octree datasets that ``applies_to`` accepts."""
    original = PlaneParallelLens._get_sampler_params

    @functools.wraps(original)
    def with_rays(lens: Any, camera: Any, render_source: Any) -> dict[str, Any]:
        parameters = original(lens, camera, render_source)
        is_octree = getattr(render_source, "volume_method", None) == "Octree"
        lacks_rays = np.ndim(parameters["vp_pos"]) == 1
        if is_octree and lacks_rays and applies_to(render_source.data_source.ds):
            return parameters | _rays(lens, camera)
        return parameters

    PlaneParallelLens._get_sampler_params = with_rays
