"""Pairing a folder's results with their snapshots."""

import os
from typing import Any

from yt_cosmocr.errors import StoreError
from yt_cosmocr.run.item import GIVEN_OUT, Item, remove_fields
from yt_cosmocr.run.series import Run, latest_record
from yt_cosmocr.settings import Settings
from yt_cosmocr.snapshots import loading
from yt_cosmocr.snapshots.entry import Entry, users_own
from yt_cosmocr.snapshots.identity import is_stored_time
from yt_cosmocr.snapshots.series import entries_of
from yt_cosmocr.snapshots.snapshot import Epoch
from yt_cosmocr.store import chain
from yt_cosmocr.store.files import DamagedError
from yt_cosmocr.store.folder import Folder
from yt_cosmocr.store.result import Record


def _serve_through(series: Any, run: Run) -> None:
    """Have a user's series give the run's datasets, in place of any earlier run's."""
    load = users_own(series._load)
    setup = users_own(series._setup_function)
    items = {item.entry.listed_as: item for item in run._items if item.entry is not None}

    def load_from_run(path: Any, **kwargs: Any) -> Any:
        return run._open(items[path]) if path in items else load(path, **kwargs)

    def set_up_once(ds: Any) -> None:
        if ds not in GIVEN_OUT:
            setup(ds)

    load_from_run.users_own = load  # type: ignore[attr-defined]
    set_up_once.users_own = setup  # type: ignore[attr-defined]
    series._load = load_from_run
    series._setup_function = set_up_once


def run_of(folder: Folder, entries: list[Entry], settings: Settings) -> Run:
    """Return the run that ``evolve`` has just made, and give its fields to the user's series."""
    history = [
        Item(folder.result(position), entry, settings.species, compared=True)
        for position, entry in enumerate(entries)
    ]
    run = Run(folder, history, settings)
    for item, entry in zip(history, entries, strict=True):
        if entry.dataset is None or entry.dataset in GIVEN_OUT:
            continue
        if item.result.record["kept"]:
            item.add_fields(entry.dataset)
        else:
            remove_fields(entry.dataset, "")  # an earlier run's must not pass for this one's
    series = next((entry.series for entry in entries if entry.series is not None), None)
    if series is not None and not isinstance(series, Run):
        _serve_through(series, run)
    return run


def _stored_entry(folder: Folder, stored: Record) -> Entry | None:
    """Return the entry of a record's snapshot, if its files can be found."""
    paths = [stored["path"]]
    if stored["relative_path"] is not None:  # it may have been moved along with the results
        paths.append(os.path.normpath(folder.path / stored["relative_path"]))
    for path in paths:
        if path is not None and os.path.exists(path):
            return Entry(
                Epoch(stored["name"], stored["time"], stored["redshift"]),
                path,
                loading.arguments_from(stored["load_arguments"]),
                attributes=stored.get("attributes"),
            )
    return None


def _check_one_run(folder: Folder, records: dict[int, Record]) -> None:
    """Refuse a folder in which results of different runs are mixed."""
    records = dict(records)
    while (position := chain.first_break(records)) is not None:
        pair = {k: folder.result(k) for k in (position - 1, position)}
        for k, result in pair.items():
            try:
                result.verify()
            except DamagedError:  # that is reported when it is used
                del records[k]
        if all(k in records for k in pair):
            earlier, later = (result.path.name for result in pair.values())
            raise StoreError(
                f"{folder.path} holds results of different runs: {later} was not made from "
                f"{earlier}. Put the right file back, or call evolve with overwrite=True."
            )


def load(output: str | os.PathLike[str], snapshots: Any = None) -> Run:
    """Open the results in a folder, also those of a run that is still going.

    A snapshot is reopened, when it is first used, with the arguments that ``yt.load`` had in the
    run. Its gas is then read, and refused if it is not that from which the result was made.

    Parameters
    ----------
    output : str or path
        The folder of the results.
    snapshots : optional
        The snapshots, in any form that :func:`evolve` takes. They are needed if they have moved,
        were only in memory, or had a setup function or fields of your own.

    Returns
    -------
    Run

    Examples
    --------
    >>> import tempfile
    >>> import yt_cosmocr as cr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = cr.evolve(cr.sample_series().outputs[-2:], output=folder, progress=False)
    ...     print(cr.load(folder)[-1])
    DD0104
    """
    folder = Folder(output)
    if not (positions := folder.positions()):
        raise StoreError(f"{folder.path} holds no results of yt_cosmocr.")
    history = [Item(folder.result(position)) for position in range(max(positions) + 1)]
    records = {
        k: record for k, item in enumerate(history) if (record := item.result.readable_record)
    }
    latest_record(history)  # raises if none can be read
    _check_one_run(folder, records)
    given = [] if snapshots is None else entries_of(snapshots)
    for position, record in records.items():
        stored = record["snapshot"]
        same = [entry for entry in given if is_stored_time(stored["time"], entry.epoch.time)]
        same.sort(key=lambda entry: entry.epoch.name != stored["name"])
        history[position].entry = same[0] if same else _stored_entry(folder, stored)
        history[position].reopened = not same
    return Run(folder, history, None)
