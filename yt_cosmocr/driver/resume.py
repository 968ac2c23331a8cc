"""Working out what a folder already holds of a run."""

import logging
from collections.abc import Callable, Collection
from typing import Any

from yt_cosmocr.errors import StoreError
from yt_cosmocr.physics.constants import MYR
from yt_cosmocr.settings import differences
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.snapshots.series import is_stored_time
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import NewerFormatError

log = logging.getLogger("yt_cosmocr")


def _refuse(folder: Folder, what: str, lines: list[str]) -> StoreError:
    return StoreError(
        f"{folder.path} holds a run with different {what}:\n  "
        + "\n  ".join(lines[:12])
        + "\nPass overwrite=True (--overwrite) to replace it, or choose another output."
    )


def _snapshot_difference(
    stored: dict[str, Any], entry: Entry, read: Callable[[], Any]
) -> str | None:
    if not is_stored_time(stored["time"], entry.epoch.time):
        times = (f"{time / MYR:.8g} Myr" for time in (stored["time"], entry.epoch.time))
        return "its time was {}, and is now {}".format(*times)
    signature = identity.signature(entry.path, entry.load_arguments)
    if signature is not None and signature == stored["signature"]:
        return None
    changed = identity.differing(stored["fingerprint"], read())
    return f"it differs in {', '.join(changed)}" if changed else None


def pending(
    folder: Folder,
    header: dict[str, Any],
    entries: list[Entry],
    keep: Collection[int],
    fingerprint: Callable[[int], Any],
) -> list[int]:
    """Return the positions that have to be computed. Raise if the folder holds another run.

    ``header`` has the settings and the box, and ``fingerprint`` reads the snapshot at a position.
    """
    kept: dict[int, bool] = {}
    for position in folder.positions():
        result = folder.result(position)
        try:
            result.verify()
        except NewerFormatError:
            raise
        except StoreError as error:
            log.warning("%s", str(error).partition(" Repeat")[0] + " Recomputing it.")
            continue
        record = result.record
        if lines := differences(record["settings"], header["settings"]):
            raise _refuse(folder, "settings", lines)
        if position >= len(entries):
            continue
        entry, stored = entries[position], record["snapshot"]
        box = [
            key
            for key in ("shape", "axes", "periodic")
            if record["domain"][key] != list(header["domain"][key])
        ]
        if abs(record["domain"]["width"][0] / header["domain"]["width"][0] - 1) > 1e-4:
            box.append("width")
        line = f"its domain differs in {', '.join(box)}" if box else None
        if line := line or _snapshot_difference(stored, entry, lambda k=position: fingerprint(k)):  # type: ignore[misc]
            names = f"number {position} was {stored['name']} and is now {entry.epoch.name}"
            raise _refuse(folder, "snapshots", [f"{names}: {line}"])
        kept[position] = record["kept"]

    # A result is made from the one before it, which must have its spectra.
    todo: set[int] = set()
    for position in range(len(entries)):
        if position not in kept or (position in keep and not kept[position]):
            todo.add(position)
            while position > 0 and position - 1 not in todo and not kept.get(position - 1):
                position -= 1
                todo.add(position)
    return sorted(todo)
