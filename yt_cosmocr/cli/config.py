"""Reading run.toml into the arguments of ``evolve``. docs/settings.md lists the keys."""

import dataclasses
import difflib
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from yt_cosmocr.cli.toml_file import read_toml
from yt_cosmocr.errors import SettingsError
from yt_cosmocr.physics import injection, plasma, species
from yt_cosmocr.settings import built_in

_SPECIES = {f"{name}s": kind for name, kind in species.KINDS.items()}
_MAGNETIC = {"plasma_beta": plasma.PlasmaBeta, "density_scaling": plasma.DensityScaling}
_TABLES = {"initial": species.PowerLaw, "source": species.Source, "fermi_ii": plasma.FermiII}
_PATHS = ("snapshots", "output")
_PLAIN = ("max_level", "region", "keep", "overwrite", "progress", "periodic")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*?)\s*")
# A number in quotes with no unit, or one that is spelled as in "1,5", "1 000", "1d-6" or "10^-6".
_MISWRITTEN = re.compile(
    r"\s*[-+]?[\d.]*\d(?:(?:[eE][-+]?\d+)?\s*$|[,_\s]\d|[dD][-+]?\d|[eE]\u2212|\s*[x\xd7*^]+\s*[-\d])"
)


def _check_choice(name: Any, known: Collection[str], what: str) -> None:
    if not isinstance(name, str) or name not in known:
        close = difflib.get_close_matches(str(name).lower(), known, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
        raise SettingsError(f"unknown {what} {name!r}. {hint}")


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == "none"


def _is_off(value: Any) -> bool:
    return value is False or _is_none(value)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _value(value: Any) -> Any:
    """Turn "3 uG" and [3, "uG"] into a quantity, and "none" into None."""
    if isinstance(value, str) and _MISWRITTEN.match(value):
        raise SettingsError(
            f"cannot read {value!r}. Write a number with no quotes, as in 1.5e-6, and a quantity "
            'as in "1.5e-6 G".'
        )
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value)):
        return float(match[1]), match[2]
    if isinstance(value, list):
        if len(value) == 2 and isinstance(value[1], str) and not _QUANTITY.fullmatch(value[1]):
            return tuple(value)
        return [_value(item) for item in value]
    return None if _is_none(value) else value


def _losses(value: Any, particle: str) -> Any:
    known = {**built_in.losses(particle), "physical": "physical", "published": "published"}
    names = [] if _is_off(value) else _as_list(value)
    for name in names:
        _check_choice(name, known, f"{particle} loss")
    return [known[name] for name in names]


def _efficiency(value: Any) -> Any:
    """Turn a table of [Mach number, efficiency] into a function."""
    if not isinstance(value, list):
        return value
    try:
        mach, share = np.array(value, float).T
        if len(value) < 2 or np.any(np.diff(mach) <= 0):
            raise ValueError
    except (TypeError, ValueError):
        raise SettingsError(
            "efficiency must be a number, or [Mach, efficiency] pairs in order of Mach number."
        ) from None
    # Stored runs know this function by its code and its names, and resume only if those stay.
    return lambda m: np.interp(m, mach, share, left=0)


def _build(kind: Any, table: Any, where: str) -> Any:
    """Make an object from a table. ``kind`` may map "model" to a class, the default first."""
    if not isinstance(table, dict):
        raise SettingsError(f"{where} must be a table, but is {table!r}.")
    table = dict(table)
    if isinstance(kind, Mapping):
        for key in difflib.get_close_matches("model", table, 1, 0.75):
            _check_choice(key, ["model"], f"key in [{where}]:")
        model = table.pop("model", next(iter(kind)))
        _check_choice(model, kind, f"{where} model")
        kind = kind[model]
    fields = [field.name for field in dataclasses.fields(kind) if field.init]
    arguments = {}
    for key, value in table.items():
        _check_choice(key, fields, f"key in [{where}]:")
        if key == "losses":
            arguments[key] = _losses(value, kind.particle)
        elif key == "efficiency" and kind is injection.MachEfficiency:
            arguments[key] = _efficiency(value)
        elif isinstance(value, dict) and (key in _TABLES or key == "magnetic_field"):
            arguments[key] = _build(_TABLES.get(key, _MAGNETIC), value, f"{where}.{key}")
        else:
            arguments[key] = _value(value)
    for name in built_in.required_arguments(kind):
        if name not in arguments:
            raise SettingsError(f"[{where}] needs {name}.")
    try:
        return kind(**arguments)
    except SettingsError as error:
        raise SettingsError(f"in [{where}]: {error}") from None


def _paths(value: Any, key: str, folder: Path) -> list[str]:
    paths = value if isinstance(value, list) and key == "snapshots" else [value]
    if not all(isinstance(path, str) and path.isprintable() for path in paths):
        raise SettingsError(
            f"{key} must be a path, not {value!r}. Put Windows paths in single quotes."
        )
    return [str(folder / Path(path).expanduser()) for path in paths]


def _arguments(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    known = [*_PATHS, *_PLAIN, *_SPECIES, "species", "injection", "plasma", "units_override"]
    for key in table:
        _check_choice(key, known, "key")
    arguments = {key: _value(table[key]) for key in _PLAIN if key in table}
    for key in ("overwrite", "progress"):
        if not isinstance(arguments.get(key, False), bool):
            raise SettingsError(f"{key} must be true or false, but is {table[key]!r}.")
    if "snapshots" in table:
        arguments["snapshots"] = _paths(table["snapshots"], "snapshots", folder)
    if "output" in table:
        arguments["output"] = _paths(table["output"], "output", folder)[0]
    if isinstance(region := table.get("region"), dict):
        for key in region:
            _check_choice(key, ("left", "right", "unit"), "key in [region]:")
        if len(region) < 3:
            raise SettingsError("[region] needs left, right and unit.")
        arguments["region"] = [(region[corner], region["unit"]) for corner in ("left", "right")]
    if "units_override" in table:
        if not isinstance(table["units_override"], dict):
            raise SettingsError("units_override must be a table.")
        arguments["units_override"] = {key: _value(v) for key, v in table["units_override"].items()}
    names = _as_list(table.get("species", list(_SPECIES)))
    for name in names:
        _check_choice(name, _SPECIES, "species")
    if unused := sorted(set(table) & set(_SPECIES) - set(names)):
        raise SettingsError(f"[{unused[0]}] has settings, but is not in species.")
    arguments["species"] = [_build(_SPECIES[name], table.get(name, {}), name) for name in names]
    model = table.get("injection", {})
    models = {"thermal_leakage": injection.ThermalLeakage} | built_in.injection_models()
    arguments["injection"] = None if _is_off(model) else _build(models, model, "injection")
    arguments["plasma"] = _build(plasma.Plasma, table.get("plasma", {}), "plasma")
    return arguments


def read_config(path: Path) -> dict[str, Any]:
    """Return keyword arguments of ``evolve``, and "snapshots" and "units_override" if they are set.

    Paths in the file are relative to it.
    """
    try:
        return _arguments(read_toml(path), path.parent)
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}.") from None
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
