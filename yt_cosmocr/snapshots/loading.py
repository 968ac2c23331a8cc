"""How a dataset was loaded, in a form that can be stored, and loading it so again."""

import contextlib
import inspect
import json
import os
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
import unyt
from yt.config import ytcfg
from yt.data_objects import static_output
from yt.fields.magnetic_field import cgs_normalizations

# What users set on a dataset after loading it, and yt's fields then depend on.
_ATTRIBUTES = ("gamma", "mu", "_force_periodicity")


@contextlib.contextmanager
def unshared() -> Iterator[None]:
    """Have yt make new datasets, which it gives to nobody else.

    Otherwise it answers with any dataset of that path that is still in memory, along with the
    fields that another run or another setup function gave it.
    """
    before = ytcfg.get("yt", "skip_dataset_cache")
    ytcfg["yt", "skip_dataset_cache"] = True
    try:
        yield
    finally:
        ytcfg["yt", "skip_dataset_cache"] = before


def arguments_of(ds: Any) -> dict[str, Any]:
    """Return the keywords that ``yt.load`` was given for a dataset, as far as yt remembers them."""
    for key, cached in list(static_output._cached_datasets.items()):
        if cached is ds and isinstance(key, tuple):
            _path, _positional, keywords = key
            return pickle.loads(keywords)  # yt pickled them in this process
    normalisations = {factor: name for name, factor in cgs_normalizations.items()}
    remembered = {
        "units_override": ds.units_override,
        "unit_system": ds._unit_system_name,
        "default_species_fields": ds.default_species_fields,
        "parameters": getattr(ds, "specified_parameters", None),
        "magnetic_normalization": normalisations.get(getattr(ds, "_magnetic_factor", None)),
    }
    accepted = inspect.signature(type(ds).__init__).parameters
    return {name: value for name, value in remembered.items() if value and name in accepted}


def attributes_of(ds: Any) -> dict[str, Any]:
    """Return those of a dataset's attributes that its user may have set."""
    return plain_form({name: getattr(ds, name) for name in _ATTRIBUTES if hasattr(ds, name)})


def restore_attributes(ds: Any, attributes: dict[str, Any]) -> None:
    """Give a dataset that was just loaded the attributes that it had in the run."""
    present = attributes_of(ds)
    for name in _ATTRIBUTES:
        if name in attributes and attributes[name] != present.get(name):
            value = attributes[name]
            setattr(ds, name, ds.quan(*value) if isinstance(value, list) else value)


def _plain_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return [value.tolist(), str(value.units)] if hasattr(value, "units") else value.tolist()
    if isinstance(value, unyt.Unit | os.PathLike):
        return str(value)
    raise TypeError


def plain_form(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return those of the arguments that JSON can hold."""
    plain = {}
    for name, value in arguments.items():
        with contextlib.suppress(TypeError):
            plain[name] = json.loads(json.dumps(value, default=_plain_value))
    return plain


def arguments_from(plain: dict[str, Any]) -> dict[str, Any]:
    """Undo ``plain_form``. JSON turns a (value, "unit") into a list, which yt does not take."""

    def restored(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: restored(item) for name, item in value.items()}
        is_quantity = isinstance(value, list) and len(value) == 2 and isinstance(value[1], str)
        return tuple(value) if is_quantity else value

    return restored(plain)
