"""All settings of a run, and their plain form, which is stored and compared on resuming."""

import dataclasses
import functools
import hashlib
import json
import math
import types
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import unyt

from yt_cosmocr.errors import SettingsError
from yt_cosmocr.mesh.domain import Box
from yt_cosmocr.physics import injection as models
from yt_cosmocr.physics import losses, plasma, species
from yt_cosmocr.physics.constants import GEV, C
from yt_cosmocr.snapshots.reader import Extra
from yt_cosmocr.units import as_quantity, check_number, is_field_name

_KNOWN: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *species.KINDS.values(),
        species.PowerLaw,
        species.Source,
        plasma.Plasma,
        plasma.PlasmaBeta,
        plasma.DensityScaling,
        plasma.FermiII,
        models.ThermalLeakage,
        models.KangRyu2013,
        models.Ryu2019,
        models.MachEfficiency,
        *{type(loss) for particle in losses.MASS for loss in losses.physical(particle)},
    )
}
_STORED_UNITS = {
    unyt.dimensions.magnetic_field_mks: "G",
    unyt.dimensions.magnetic_field_cgs: "G",
    unyt.dimensions.energy: "GeV",
}


@dataclass(frozen=True)
class Settings:
    species: list[species.Species]
    injection: models.Injection | None
    plasma: plasma.Plasma
    max_level: int | None
    region: Box | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.injection, models.Injection | None):
            raise SettingsError(
                f"injection must be a model such as ThermalLeakage(), or None: {self.injection!r}."
            )
        if not isinstance(self.plasma, plasma.Plasma):
            raise SettingsError(f"plasma must be a Plasma(...), but is {self.plasma!r}.")
        if self.max_level is not None:
            wanted = "a whole number from 0, or None"
            check_number(
                self.max_level, "max_level", lambda n: isinstance(n, Integral) and n >= 0, wanted
            )

    def extras(self, first: bool) -> dict[str, Extra]:
        """Return what has to be read from a snapshot besides its gas."""
        extras = {}
        for one in self.species:
            if one.initial is not None and first:
                extras[f"initial_{one.name}"] = Extra(
                    one.initial.number_density, "cm**-3", "per_mass"
                )
            if one.source is not None:
                extras[f"source_{one.name}"] = Extra(
                    one.source.power_density, "erg/s/cm**3", "per_mass"
                )
        if self.plasma.mach_field is not None:
            extras["mach"] = Extra(self.plasma.mach_field, "dimensionless")
        if self.plasma.fermi_ii and self.plasma.fermi_ii.acceleration_time is not None:
            extras["acceleration_rate"] = Extra(
                self.plasma.fermi_ii.acceleration_time, "s", "inverse"
            )
        return extras

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Settings":
        text = json.dumps(plain)
        if '"type": "user.' in text or '"code":' in text:
            raise SettingsError(
                "This run used functions or classes of your own, which are not stored. "
                "Repeat the call to evolve, which returns at once, and use the run that it gives."
            )
        listed = [rebuild(one) for one in plain["species"].values()]
        return cls(
            listed, *(rebuild(plain[key]) for key in ("injection", "plasma", "max_level", "region"))
        )

    def plain(self) -> dict[str, Any]:
        return {
            "species": {one.name: describe(one) for one in self.species},
            "injection": describe(self.injection),
            "plasma": describe(self.plasma),
            "max_level": describe(self.max_level),
            "region": describe(self.region),
        }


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
    plain = Real | str | tuple | np.ndarray | types.FunctionType
    values = {name: value for name, value in scope.items() if isinstance(value, plain)}
    return {
        "code": _code_digest(code),
        "values": describe([values, function.__defaults__], depth + 1),
    }


def describe(value: Any, depth: int = 0) -> Any:
    """Return a JSON form of any setting, in which equal physics is equal whatever the units."""
    inner = functools.partial(describe, depth=depth + 1)
    if value is None or isinstance(value, str | bool | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, unyt.unyt_array):
        unit = _STORED_UNITS.get(value.units.dimensions)
        cgs = value.to(unit) if unit else value.in_cgs()
        return {"value": np.asarray(cgs.d, float).tolist(), "unit": str(cgs.units)}
    if isinstance(value, Real):
        return (
            int(value)
            if isinstance(value, Integral)
            else float(value)
            if math.isfinite(value)
            else str(value)
        )
    if depth > 8:
        return type(value).__name__
    if isinstance(value, tuple | list | np.ndarray):
        items = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(items, tuple | list):
            return inner(items)
        if len(items) == 2 and isinstance(items[1], str | unyt.Unit) and not is_field_name(items):
            try:
                return inner(as_quantity(items, "", ""))
            except SettingsError:
                pass
        return [inner(item) for item in items]
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, types.FunctionType):
        return _describe_function(value, depth)
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, types.MethodType):
        return inner([value.__func__, value.__self__])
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
    if not kind.__module__.startswith("yt_cosmocr"):
        own = {
            name: item for name, item in vars(kind).items() if name == "__call__" or name[0] != "_"
        }
        plain = Real | str | tuple | np.ndarray | types.FunctionType
        fields |= {f"class.{name}": item for name, item in own.items() if isinstance(item, plain)}
        return {"type": f"user.{kind.__name__}", **inner(fields)}
    return {"type": kind.__name__, **inner(fields)}


def rebuild(plain: Any) -> Any:
    """Undo ``describe``. A user's own loss processes are left out."""
    if isinstance(plain, list):
        own = (
            item for item in plain if not isinstance(item, dict) or item.get("type", "") in _KNOWN
        )
        return tuple(rebuild(item) for item in own)
    if not isinstance(plain, dict):
        return plain
    if "type" not in plain:
        return plain["value"], plain["unit"]
    return _KNOWN[plain["type"]](
        **{key: rebuild(item) for key, item in plain.items() if key != "type"}
    )


def _show(value: Any, digits: int = 12) -> str:
    if isinstance(value, dict) and set(value) == {"value", "unit"}:
        return f"{_show(value['value'], digits)} {value['unit']}"
    if isinstance(value, list):
        return "[" + ", ".join(_show(item, digits) for item in value) + "]"
    if isinstance(value, dict) and "type" in value:
        return value["type"]
    return f"{value:.{digits}g}" if isinstance(value, float) else repr(value)


def flattened(plain: Any, name: str = "") -> list[str]:
    """Return a line for each setting that is not None."""
    if isinstance(plain, dict) and "unit" not in plain:
        return [line for key, item in plain.items() for line in flattened(item, f"{name}.{key}")]
    return [] if plain is None else [f"{name.lstrip('.')} = {_show(plain, 4)}"]


def differences(stored: Any, given: Any, name: str = "") -> list[str]:
    """Return a line for each way in which two plain forms differ."""
    if isinstance(stored, dict) and isinstance(given, dict):
        if "unit" not in stored and stored.get("type") == given.get("type"):
            keys = {**stored, **given}
            return [
                line
                for key in keys
                for line in differences(stored.get(key), given.get(key), f"{name}.{key}")
            ]
        if (
            "unit" in stored
            and stored["unit"] == given.get("unit")
            and not differences(stored["value"], given["value"])
        ):
            return []
    elif isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        pairs = enumerate(zip(stored, given, strict=True))
        return [line for k, pair in pairs for line in differences(*pair, f"{name}[{k}]")]
    elif stored == given or (
        isinstance(stored, Real)
        and isinstance(given, Real)
        and math.isclose(stored, given, rel_tol=1e-11)
    ):
        return []
    return [f"{name.lstrip('.')}: stored {_show(stored)}, now {_show(given)}"]
