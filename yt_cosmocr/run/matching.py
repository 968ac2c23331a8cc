"""Checking that a dataset is the snapshot which a stored result was made from."""

import warnings
from typing import Any

from yt_cosmocr.errors import SnapshotError
from yt_cosmocr.settings import rebuild
from yt_cosmocr.snapshots import identity, loading
from yt_cosmocr.snapshots.entry import entry_of
from yt_cosmocr.snapshots.reader import Reader
from yt_cosmocr.snapshots.series import epoch_of
from yt_cosmocr.store.result import Record, Result


def files_unchanged(stored: Record, path: str | None) -> bool:
    """Return whether the files of a record's snapshot have the names, sizes and dates they had."""
    signature = identity.signature(path, loading.arguments_from(stored["load_arguments"]))
    return signature is not None and signature == stored["signature"]


def _seems_unchanged(stored: Record, ds: Any) -> bool:
    entry = entry_of(ds)
    arguments = stored["load_arguments"], loading.plain_form(entry.load_arguments)
    before, now = (one.get("units_override") or {} for one in arguments)
    return before == now and files_unchanged(stored, entry.path)


def mismatch(result: Result, ds: Any) -> str | None:
    """Say how a dataset's gas differs from the snapshot behind a result, if it does."""
    stored = result.record["snapshot"]
    settings = result.record["settings"]
    plasma = rebuild(settings["plasma"])
    epoch = epoch_of(ds, str(ds), plasma.redshift)
    # A result without checksums may be of a version that read this frontend otherwise.
    if not identity.checksums_in(stored["fingerprint"]) and _seems_unchanged(stored, ds):
        return None
    if cause := identity.epoch_difference(stored, epoch):
        return cause
    reader = Reader(result.domain, plasma, settings["max_level"])
    try:
        reader.check_fields(ds)
    except SnapshotError as error:
        if not _seems_unchanged(stored, ds):
            return str(error)
        warnings.warn(
            f"{ds} is not loaded as it was for the run, and only its files' sizes and dates could "
            f"be checked: {error}.",
            stacklevel=2,
        )
        return None
    box = rebuild(settings["region"]) or ((0, 0, 0), result.domain.shape)
    changed = identity.differing(stored["fingerprint"], reader.fingerprint(ds, epoch, box))
    return f"it differs in {', '.join(changed)}" if changed else None
