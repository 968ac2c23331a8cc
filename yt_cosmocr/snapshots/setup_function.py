"""Running a series' ``setup_function`` on a snapshot that has no cosmic rays yet."""

import warnings
from collections.abc import Callable
from typing import Any

from yt.utilities.exceptions import YTFieldNotFound

from yt_cosmocr.errors import SnapshotError

# How the names of the fields that a run adds begin.
_OUR_FIELDS = ("cr_", "shock_mach_number")
# The dataset's attribute with the calls of ``ds.add_field`` that wait for those, by field.
_POSTPONED = "_cosmocr_postponed_fields"


def _bare_name(field: Any) -> str:
    return field if isinstance(field, str) else field[-1]


def _postponing_add_field(ds: Any) -> Callable[..., None]:
    """Return a ``ds.add_field`` that sets aside the fields that are derived from cosmic rays."""
    postponed = vars(ds).setdefault(_POSTPONED, {})

    def add_field(name: Any, *args: Any, **kwargs: Any) -> None:
        overridden = ds.field_info.get(name)
        try:
            type(ds).add_field(ds, name, *args, **kwargs)
        except YTFieldNotFound as error:
            missing = _bare_name(error.field)
            if not missing.startswith(_OUR_FIELDS) and missing not in map(_bare_name, postponed):
                raise
            ds.field_info.pop(name, None)
            if overridden is not None:
                ds.field_info[name] = overridden
            postponed[name] = args, kwargs

    return add_field


def run_setup(setup: Callable[[Any], object], ds: Any) -> None:
    """Call the user's function. ``add_postponed_fields`` completes its work."""
    ds.add_field = _postponing_add_field(ds)
    try:
        setup(ds)
    except MemoryError:
        raise
    except Exception as error:
        raise SnapshotError(
            f"The series' setup_function failed on {ds} ({type(error).__name__}: {error}). "
            "It is called before the snapshot has cosmic rays, and can use them only inside a "
            "field that it defines with ds.add_field."
        ) from error
    finally:
        del ds.add_field


def add_postponed_fields(ds: Any) -> None:
    """Define the setup function's fields that are derived from cosmic rays, which are now there."""
    for name, (args, kwargs) in vars(ds).pop(_POSTPONED, {}).items():
        try:
            ds.add_field(name, *args, **kwargs)
        except YTFieldNotFound as error:
            ds.field_info.pop(name, None)
            warnings.warn(
                f"The setup_function's field {name} is left out: this run has no {error.field}.",
                stacklevel=2,
            )
