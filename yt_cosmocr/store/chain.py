"""Telling whether a folder's results were made one from another.

A result depends on every snapshot before it. So its record has a ``history``: the checksums of
all snapshots from the position ``since`` up to its own, added up. These still speak for a
snapshot whose own result has been lost. ``since`` is 0, unless the run began with results that
have no checksums.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from yt_cosmocr import checksums
from yt_cosmocr.settings.comparison import settings_differences
from yt_cosmocr.snapshots import identity
from yt_cosmocr.store.result import Record

Checksums = Mapping[str, Any]


def stamp_of(*ancestry: Any) -> str:
    """Return a hash of plain values."""
    return hashlib.sha256(json.dumps(ancestry).encode()).hexdigest()[:32]


def checksums_of(position: int, snapshot: Mapping[str, Any]) -> Checksums:
    """Return what a record's ``snapshot`` adds to the history."""
    epoch = {"time": np.array([snapshot["time"]]), "redshift": np.array([1 + snapshot["redshift"]])}
    of_epoch = checksums.checksums(np.array([position]), epoch)
    return identity.checksums_in(snapshot["fingerprint"]) | of_epoch


def _added(parts: Iterable[Checksums]) -> dict[str, list[float]]:
    total: dict[str, list[float]] = {}
    for part in parts:
        for name, sums in part.items():
            total[name] = np.add(total.get(name, 0.0), sums).tolist()
    return total


def history_of(
    position: int, snapshot: Mapping[str, Any], earlier: Record | None
) -> dict[str, Any]:
    """Return the history of a result that is made from a snapshot and the ``earlier`` result."""
    before = (earlier or {}).get("history", {"since": position, "checksums": {}})
    own = checksums_of(position, snapshot)
    return {"since": before["since"], "checksums": _added([before["checksums"], own])}


def _differing(history: Mapping[str, Any], parts: Iterable[Checksums]) -> list[str]:
    found = _added(parts)
    return [
        name
        for name, sums in history["checksums"].items()
        if name in found and not checksums.agree(sums, found[name])
    ]


def changed_inputs(position: int, record: Record, snapshots: Mapping[int, Checksums]) -> list[str]:
    """Return the inputs in which a result's history is not that of ``snapshots``, by position.

    Nothing can be said unless all of its snapshots are among them.
    """
    if "history" not in record:
        return []
    span = range(record["history"]["since"], position + 1)
    if not all(k in snapshots for k in span):
        return []
    return _differing(record["history"], (snapshots[k] for k in span))


def follows(position: int, later: Record, earlier: Record) -> bool:
    """Return whether the result at a position can have been made from the one before it.

    That one may have been recomputed since, by another number of processes. Its stamp is then
    another, although its numbers are the same but for round-off.
    """
    if settings_differences(earlier, later):
        return False
    if "history" in later and "history" in earlier:
        parts = earlier["history"]["checksums"], checksums_of(position, later["snapshot"])
        comparable = later["history"]["since"] == earlier["history"]["since"]
        return not (comparable and _differing(later["history"], parts))
    if "history" in later:
        return later["made_from"] == earlier["stamp"]
    cells = later["cells_by_process"]
    if "history" in earlier or len(cells) != len(earlier["cells_by_process"]):
        return True
    fingerprint = later["snapshot"]["fingerprint"]
    return later["stamp"] == stamp_of(later["settings"], earlier["stamp"], fingerprint, cells)


def first_break(records: Mapping[int, Record]) -> int | None:
    """Return the first position whose result was not made from the one before it."""
    for position, record in sorted(records.items()):
        if position - 1 in records and not follows(position, record, records[position - 1]):
            return position
    return None
