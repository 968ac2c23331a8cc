"""Copies of a dataset, so that two runs can each have their own fields on one snapshot.

yt has no way to copy a dataset, and loading it again would lose what the user has done to it.
"""

import copy
import inspect
import weakref
from typing import Any

from yt.data_objects.region_expression import RegionExpression
from yt.data_objects.static_output import MutableAttribute
from yt.fields.field_type_container import FieldTypeContainer

# Making an index resets these in some frontends.
_FIELD_TYPES = ("fluid_types", "particle_types", "particle_types_raw")


def copy_of(original: Any) -> Any:
    """Return a dataset of the same snapshot, with the same fields but its own cached values."""
    field_list = original.field_list
    ds = object.__new__(type(original))
    vars(ds).update(vars(original))
    ds._cosmocr_original = original  # yt's fields and file handles may refer to it
    for name, attribute in inspect.getmembers_static(type(original)):
        if isinstance(attribute, MutableAttribute):  # yt keeps these outside the dataset
            setattr(ds, name, getattr(original, name))

    # All that knows its dataset is made anew.
    ds._setup_classes()
    ds.region_expression = ds.r = RegionExpression(ds)
    ds.coordinates = copy.copy(original.coordinates)
    ds.coordinates.ds = weakref.proxy(ds)
    ds.field_info = copy.copy(original.field_info)
    ds.field_info.ds = ds
    vars(ds.field_info).pop("check_derived_fields", None)  # that of share_fields
    separate(ds)
    ds._instantiated_index = ds._index_class(ds, dataset_type=ds.dataset_type)
    ds.index.field_list = list(field_list)
    for name in _FIELD_TYPES:
        setattr(ds, name, getattr(original, name))
    for grid, same in zip(
        getattr(ds.index, "grids", ()), getattr(original.index, "grids", ()), strict=True
    ):
        grid.dds = same.dds.copy()  # which may have been corrected
    ds.fields = FieldTypeContainer(ds)
    return ds


def _announce_new_fields(ds: Any, to: Any) -> None:
    """Have the fields that yt accepts on one dataset listed on another, while they share them."""
    info = ds.field_info
    other = weakref.ref(to)

    def check_derived_fields(*args: Any, **kwargs: Any) -> Any:
        found = type(info).check_derived_fields(info, *args, **kwargs)
        if (to := other()) is not None and to.field_info.data is info.data:
            to.derived_field_list = list(ds.derived_field_list)
        return found

    info.check_derived_fields = check_derived_fields


def share_fields(ds: Any, original: Any) -> None:
    """Have a field that is added to a copy or its original appear in both, until ``separate``."""
    ds.field_info.data = original.field_info.data
    _announce_new_fields(ds, original)
    _announce_new_fields(original, ds)


def separate(ds: Any) -> None:
    """Let a dataset's fields be changed without changing those of its copies or its original."""
    ds.field_info.data = dict(ds.field_info.data)
    for name, value in vars(ds).items():
        if type(value) is dict:  # among them what each field needs, and which run it is of
            vars(ds)[name] = dict(value)
