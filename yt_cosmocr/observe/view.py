"""From the arguments of a map, which are those of yt's projection plots, to a view of the box."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import yt
from unyt.exceptions import UnytError
from yt.utilities.exceptions import YTException

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.observe.projection import View

# Arguments of yt.ProjectionPlot that change only its figure or its ray casting, and so no map.
_WITHOUT_EFFECT = {
    *("aspect", "axes_unit", "fontsize", "origin", "window_size"),
    *("interpolated", "le", "no_ghost", "re", "volume"),
}
# And those that give a surface brightness only at their defaults.
_ONLY_DEFAULTS = {"method": "integrate", "moment": 1, "weight_field": None}


@dataclass(frozen=True)
class ViewOptions:
    """See ``surface_brightness``."""

    center: Any = "center"
    width: Any = None
    depth: Any = None
    north_vector: Any = None
    data_source: Any = None
    max_level: int | None = None
    field_parameters: dict[str, Any] | None = None

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> "ViewOptions":
        known = [field.name for field in fields(cls)]
        for name, value in arguments.items():
            if name in _ONLY_DEFAULTS and value != _ONLY_DEFAULTS[name]:
                raise SettingsError(
                    f"A surface brightness is a plain integral, so {name}={value!r} does not "
                    "apply. Use yt.ProjectionPlot for that."
                )
            if name not in {*known, *_WITHOUT_EFFECT, *_ONLY_DEFAULTS}:
                raise SettingsError(f"A map has no option {name!r}. Its view is set by {known}.")
        return cls(**{name: value for name, value in arguments.items() if name in known})


@contextlib.contextmanager
def _reading(name: str, value: Any) -> Iterator[None]:
    """Name the argument when yt cannot make sense of it."""
    try:
        yield
    except (YTException, ValueError, TypeError, IndexError, UnytError) as error:
        raise SettingsError(f"{name}={value!r} cannot be used: {error}") from None


def _map_axes(ds: Any, normal: Any, north_vector: Any) -> np.ndarray:
    """Return the (3, 3) unit vectors of the map's x and y and the line of sight, as yt has them."""
    with _reading("normal", normal):
        normal = yt.ProjectionPlot.sanitize_normal_vector(ds, normal)
    box_axes = np.identity(3)
    if isinstance(normal, str):
        along = box_axes[ds.coordinates.axis_id[normal]]
        up = box_axes[ds.coordinates.y_axis[normal]]
        if north_vector is None:
            return np.array([box_axes[ds.coordinates.x_axis[normal]], up, along])
    else:
        along = normal / np.linalg.norm(normal)
        up = box_axes[np.cross(box_axes, along).sum(axis=1).argmax()]
    with _reading("north_vector", north_vector):
        across = np.cross(up if north_vector is None else np.asarray(north_vector, float), along)
    if not np.linalg.norm(across) > 0:
        raise SettingsError(f"normal={normal} and north_vector={north_vector} span no plane.")
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(along, across), along])


def _length(ds: Any, value: Any, name: str) -> float:
    """Return one positive length in code_length, from any form that yt takes for a width."""
    with _reading(name, value):
        first, second = (
            float(ds.quan(float(length.to("cm")), "cm").to("code_length"))
            for length in ds.coordinates.sanitize_width(0, value, None)
        )
    if not (np.isfinite(first) and first > 0):
        raise SettingsError(f"{name} must be finite and positive, but is {value!r}.")
    if not np.isclose(first, second, atol=0):
        raise SettingsError(f"A map is square, so {name} must be one length.")
    return first


def view_of(ds: Any, normal: Any, options: ViewOptions, periodic: np.ndarray) -> View:
    """Return the view of a box that is ``periodic`` along those of x, y and z."""
    axes = _map_axes(ds, normal, options.north_vector)
    (along,) = np.nonzero(axes[2])
    with _reading("center", options.center):
        point, _ = ds.coordinates.sanitize_center(
            options.center, along[0] if len(along) == 1 else None
        )
    centre = point.to_value("code_length")
    box_left = ds.domain_left_edge.to_value("code_length") - centre
    box_width = ds.domain_width.to_value("code_length")
    return View(
        centre=centre,
        axes=axes,
        box_left=np.where(periodic, -box_width / 2, box_left),
        box_width=box_width,
        periodic=periodic,
        depth=np.inf if options.depth is None else _length(ds, options.depth, "depth"),
    )


def width_of(ds: Any, view: View, options: ViewOptions) -> float:
    """Return the map's width: by default that of the box's shadow, or its longest edge if more."""
    if options.width is not None:
        return _length(ds, options.width, "width")
    return max(*np.abs(view.axes[:2]) @ view.box_width, *view.box_width)


@contextlib.contextmanager
def selected_cells(ds: Any, options: ViewOptions) -> Iterator[Any]:
    """Yield the data object to be projected, and leave the user's own as it was."""
    source = ds.all_data() if options.data_source is None else options.data_source
    if source.ds != ds:
        raise SettingsError(f"data_source is a part of {source.ds}, but the map is of {ds}.")
    own_max_level = source.max_level
    parameters = source.field_parameters | (options.field_parameters or {})
    try:
        if options.max_level is not None:
            source.max_level = options.max_level
        with source._field_parameter_state(parameters):
            yield source
    finally:
        if options.max_level is not None:
            source.max_level = own_max_level
