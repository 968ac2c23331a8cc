"""Between settings and their plain form, which JSON can hold.

Stored runs are compared in this form when they resume, so it must stay as it is.
"""

import contextlib
import dataclasses
import functools
import hashlib
import math
import types
from numbers import Integral, Real
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError, StoreError
from yt_cosmocr.physics import species
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.settings import built_in
from yt_cosmocr.units import as_quantity, is_field_name

# Quantities are stored in cgs, but for these.
_STORED_UNITS = {
    unyt.dimensions.magnetic_field_mks: "G",
    unyt.dimensions.magnetic_field_cgs: "G",
    unyt.dimensions.energy: "GeV",
}
# A user's objects are followed no deeper than this, since they may refer to themselves.
_MAX_DEPTH = 8
# What is stored of the values that a user's code refers to. tabulation.py covers the rest.
_SIMPLE = Real | str | tuple | np.ndarray | types.FunctionType
# Begins the stored name of a user's class.
_USERS = "user."


def _code_digest(code: types.CodeType) -> str:
    constants = [
        _code_digest(c)
        if isinstance(c, types.CodeType)
        else sorted(map(repr, c))
        if isinstance(c, frozenset)
        else c
        for c in code.co_consts
    ]
    return hashlib.sha256(code.co_code + repr((constants, code.co_names)).encode()).hexdigest()[:16]


def _describe_function(function: types.FunctionType, depth: int) -> dict[str, Any]:
    """A user's function is known by its code and by the plain values that the code refers to."""
    code = function.__code__
    scope = {
        name: function.__globals__[name] for name in code.co_names if name in function.__globals__
    }
    scope |= {
        name: cell.cell_contents
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    }
    values = {name: value for name, value in scope.items() if isinstance(value, _SIMPLE)}
    return {
        "code": _code_digest(code),
        "values": describe([values, function.__defaults__], depth + 1),
    }


def _describe_sequence(items: tuple | list, depth: int) -> Any:
    if len(items) == 2 and isinstance(items[1], str | unyt.Unit) and not is_field_name(items):
        with contextlib.suppress(SettingsError):
            return describe(as_quantity(items, "", ""), depth + 1)
    return [describe(item, depth + 1) for item in items]


def _describe_object(value: Any, depth: int) -> dict[str, Any]:
    kind = type(value)
    if isinstance(value, species.Species):
        edges = np.exp(value.grid.edges) * value.mass * C**2 / GEV
        fields: dict[str, Any] = {"edges": (edges, "GeV"), "losses": value.processes}
        fields |= {name: getattr(value, name) for name in ("initial", "scheme", "source")}
        kind = species.KINDS[value.name]
    elif dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        fields = dict(getattr(value, "__dict__", {}))
    if built_in.is_ours(kind):
        return {"type": kind.__name__, **describe(fields, depth + 1)}
    for name, item in vars(kind).items():
        if (name == "__call__" or not name.startswith("_")) and isinstance(item, _SIMPLE):
            fields[f"class.{name}"] = item
    return {"type": _USERS + kind.__name__, **describe(fields, depth + 1)}


def describe(value: Any, depth: int = 0) -> Any:
    """Return a JSON form of any setting, in which equal physics is equal whatever the units."""
    inner = functools.partial(describe, depth=depth + 1)
    if value is None or isinstance(value, str | bool | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, unyt.unyt_array):
        unit = _STORED_UNITS.get(value.units.dimensions)
        cgs = value.to(unit) if unit else value.in_cgs()
        return {"value": np.asarray(cgs.d, float).tolist(), "unit": str(cgs.units)}
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    if depth > _MAX_DEPTH:
        return type(value).__name__
    if isinstance(value, np.ndarray):
        return _describe_sequence(value.tolist(), depth) if value.ndim else inner(value.tolist())
    if isinstance(value, tuple | list):
        return _describe_sequence(value, depth)
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, types.FunctionType):
        return _describe_function(value, depth)
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, types.MethodType):
        return inner([value.__func__, value.__self__])
    return _describe_object(value, depth)


def _is_users(plain: Any) -> bool:
    return isinstance(plain, dict) and str(plain.get("type")).startswith(_USERS)


def has_users_code(plain: Any) -> bool:
    """Return whether a plain form stands for any class or function of the user's own."""
    if isinstance(plain, dict):
        return _is_users(plain) or "code" in plain or has_users_code(list(plain.values()))
    return isinstance(plain, list) and any(map(has_users_code, plain))


def rebuild(plain: Any) -> Any:
    """Undo ``describe``. A user's own loss processes are left out."""
    if isinstance(plain, list):
        return tuple(rebuild(item) for item in plain if not _is_users(item))
    if not isinstance(plain, dict):
        return plain
    if set(plain) == {"value", "unit"}:
        return plain["value"], plain["unit"]
    arguments = {key: rebuild(item) for key, item in plain.items() if key != "type"}
    if "type" not in plain:
        return arguments
    kind = built_in.by_stored_name().get(plain["type"])
    if kind is None:
        raise StoreError(f"The run used {plain['type']}, which this yt_cosmocr does not have.")
    return kind(**arguments)
