"""Showing stored settings, and how two sets of them differ."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from yt_cosmocr import checksums

# Two settings are equal if a change of units could have made one of the other.
_SAME_NUMBER = 1e-11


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
        and math.isclose(stored, given, rel_tol=_SAME_NUMBER)
    ):
        return []
    return [f"{name.lstrip('.')}: stored {_show(stored)}, now {_show(given)}"]


def settings_differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """Return a line for each way in which the settings in two records differ."""
    if lines := differences(stored["settings"], given["settings"]):
        return lines
    before = stored.get("model_checksums", {})
    now = given.get("model_checksums", {})
    return [
        f"{name} returns other values than it did. Something that it uses has changed, such as a "
        "global variable, a table or a file"
        for name in before
        if name in now and not checksums.agree(before[name], now[name])
    ]
