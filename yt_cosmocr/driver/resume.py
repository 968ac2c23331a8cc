"""Working out what a folder already holds of a run.

A stored result is used only if a fresh run would give the same: the settings, the box, and the
gas of every snapshot up to its own must be what they were. To know that, the snapshots are read.
"""

import dataclasses
import gc
import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from yt_cosmocr.driver.job import Job
from yt_cosmocr.errors import StoreError
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.settings.comparison import settings_differences
from yt_cosmocr.snapshots import identity
from yt_cosmocr.snapshots.entry import Entry
from yt_cosmocr.store import chain
from yt_cosmocr.store.files import DamagedError
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import Record, Result

log = logging.getLogger("yt_cosmocr")

# A refusal lists no more differences than fit on a screen.
_MAX_LINES = 12
# The width of a run's box is that of any one of its snapshots, which may differ by this much.
_SAME_WIDTH = 1e-4
# The gamma that yt takes where it is told none; for some frontends it rounds that to 1.6667.
_DEFAULT_GAMMA = 5 / 3
_SAME_GAMMA = 1e-4


def _refusal(folder: Folder, what: str, lines: list[str]) -> StoreError:
    return StoreError(
        f"{folder.path} holds a run with different {what}:\n  "
        + "\n  ".join(lines[:_MAX_LINES])
        + "\nPass overwrite=True (--overwrite) to replace it, or choose another output."
    )


def _sound_records(folder: Folder) -> dict[int, Record]:
    """Return the record of each result that is as it was written, by position."""
    records = {}
    for position in folder.positions():
        result = folder.result(position)
        try:
            result.verify()
        except DamagedError as error:
            log.warning("%s It counts as not yet computed.", error.finding)
        else:
            records[position] = result.record
    return records


def _domain_difference(stored: Domain, domain: Domain) -> str | None:
    if (stored.shape, stored.axes) != (domain.shape, domain.axes):
        return "its domain differs in the shape of the root grid"
    if not np.allclose(stored.width, domain.width, rtol=_SAME_WIDTH, atol=0):
        return f"its domain differs in width: stored {stored.width} cm, now {domain.width}"
    if stored.periodic != domain.periodic:
        before = periodic_along_xyz(stored)
        return (
            f"its domain differs in periodic: stored {before}, now {periodic_along_xyz(domain)}. "
            f"Pass periodic={before} to go on as before"
        )
    return None


def periodic_along_xyz(domain: Domain) -> list[bool]:
    """Return the argument ``periodic`` of ``evolve`` that gives a domain."""
    return [domain.periodic[domain.axes.index(axis)] for axis in range(3)]


def _stated_gamma(load_arguments: Mapping[str, Any]) -> float:
    parameters = load_arguments.get("parameters") or {}
    return float(parameters.get("gamma") or load_arguments.get("gamma") or _DEFAULT_GAMMA)


def _gamma_difference(record: Record, entry: Entry) -> str | None:
    """Compare gamma for a result without checksums, which has it only among its load arguments.

    It has none of those for a dataset that was passed as an object.
    """
    decided_otherwise = record["settings"]["plasma"]["gamma"] is not None
    if "history" in record or entry.dataset is not None or decided_otherwise:
        return None
    before = _stated_gamma(record["snapshot"]["load_arguments"])
    now = _stated_gamma(entry.load_arguments)
    if abs(now - before) <= _SAME_GAMMA:
        return None
    return f"it was loaded with gamma = {before:.5g}, and is now with {now:.5g}"


def _other_snapshot(job: Job, position: int, record: Record, cause: str) -> StoreError:
    names = f"was {record['snapshot']['name']} and is now {job.entries[position].epoch.name}"
    return _refusal(job.folder, "snapshots", [f"number {position} {names}: {cause}"])


def _compare_headers(job: Job, records: Mapping[int, Record]) -> None:
    """Refuse what differs and can be seen without reading any gas."""
    for position, record in records.items():
        if lines := settings_differences(record, job.header):
            raise _refusal(job.folder, "settings", lines)
        if position >= len(job.entries):
            continue
        entry = job.entries[position]
        if cause := (
            _domain_difference(Result.domain_of(record), job.series.domain)
            or identity.epoch_difference(record["snapshot"], entry.epoch)
            or _gamma_difference(record, entry)
        ):
            raise _other_snapshot(job, position, record, cause)


def _compare_gas(job: Job, position: int, record: Record | None) -> chain.Checksums:
    """Read a snapshot, refuse it if it is not its result's, and return its checksums."""
    found = job.fingerprint(position)
    gc.collect()  # a dataset is full of cycles, and may hold arrays and open files
    if record and (changed := identity.differing(record["snapshot"]["fingerprint"], found)):
        raise _other_snapshot(job, position, record, f"it differs in {', '.join(changed)}")
    epoch = dataclasses.asdict(job.entries[position].epoch)
    return chain.checksums_of(position, epoch | {"fingerprint": found})


def _compare_histories(
    folder: Folder, records: Mapping[int, Record], read: Mapping[int, chain.Checksums]
) -> None:
    """Refuse a result that was made from other snapshots than those before it now."""
    recorded = {k: chain.checksums_of(k, record["snapshot"]) for k, record in records.items()}
    snapshots = recorded | dict(read)
    for position, record in records.items():
        if changed := chain.changed_inputs(position, record, snapshots):
            name = folder.result(position).path.name
            cause = f"{name} was made from earlier snapshots that differ in {', '.join(changed)}"
            raise _refusal(folder, "snapshots", [cause])
    if (broken := chain.first_break(records)) is not None:
        name = folder.result(broken).path.name
        raise _refusal(folder, "snapshots", [f"{name} was not made from the result before it"])
    if any("history" not in record for record in records.values()):
        log.warning(
            "%s has results of an earlier yt_cosmocr, which noted less of its input. A change in "
            "pressure alone, in a few cells, or in a table that your own functions use would go "
            "unseen. Pass overwrite=True if there may have been one.",
            folder.path,
        )


def _missing(count: int, keep: Collection[int], records: Mapping[int, Record]) -> list[int]:
    """Return the positions, among ``count``, that lack a result or the spectra that are wanted."""
    with_spectra = {position for position, record in records.items() if record["kept"]}
    missing = {k for k in range(count) if k not in (with_spectra if k in keep else records)}
    # A result is made from the one before it, which must have its spectra.
    for position in range(count - 1, 0, -1):
        if position in missing and position - 1 not in with_spectra:
            missing.add(position - 1)
    return sorted(missing)


def pending(job: Job) -> list[int]:
    """Return the positions that have to be computed. Raise if the folder holds another run.

    All processes call this, and take turns at the snapshots.
    """
    communicator = job.communicator
    records = communicator.on_root(lambda: _sound_records(job.folder))
    communicator.on_root(lambda: _compare_headers(job, records))
    used = range(min(max(records, default=-1) + 1, len(job.entries)))
    own = communicator.together(
        lambda: {
            position: _compare_gas(job, position, records.get(position))
            for position in used[communicator.rank :: communicator.size]
        }
    )
    read = {position: sums for part in communicator.gather(own) for position, sums in part.items()}
    communicator.on_root(lambda: _compare_histories(job.folder, records, read))
    return _missing(len(job.entries), job.keep, records)
