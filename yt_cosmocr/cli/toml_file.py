"""Reading a TOML file as editors save it, and saying what is wrong with one that is not valid."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from yt_cosmocr.errors import SettingsError

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _decode(data: bytes) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    # TOML holds no NUL, so one among the first bytes is half of a UTF-16 character.
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    try:
        text = data.decode(marked or unmarked)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise SettingsError(
            f"line {line} is neither UTF-8 nor UTF-16. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """Return the parser's message with the line in question, and the likely cause."""
    place = re.search(r"line (\d+), column (\d+)", str(error))
    if place is None:
        return f"{error}."
    line = text.split("\n")[int(place[1]) - 1]
    rest = line[int(place[2]) - 1 :]
    hint = ""
    if re.search("hex|[Ee]scape", str(error)):
        hint = " Put Windows paths in single quotes."
    elif not rest[:1].isascii():
        character = unicodedata.name(rest[0], "character that TOML does not know").lower()
        hint = f" It has a {character} there; type the line again in plain ASCII."
    elif rest.startswith("```"):
        hint = " Remove the lines of backticks that were copied with it."
    elif rest.startswith(("True", "False", "None")):
        hint = ' Write true, false or "none".'
    return f"{error}, in {line.strip()!r}.{hint}"


def read_toml(path: Path) -> dict[str, Any]:
    """Return a file's table. The message of a SettingsError does not name the file."""
    text = _decode(path.read_bytes())
    if not text.strip():
        raise SettingsError("it is empty. For the defaults, leave out --config.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"it is not valid TOML: {_explained(error, text)}") from None
