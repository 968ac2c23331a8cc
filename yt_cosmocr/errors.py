"""Errors and warnings whose cause lies in the input, not in this package."""


class CosmocrError(ValueError):
    """Base of this package's errors. The command line prints these without a traceback.

    It is a ``ValueError``. A bug in this package is never turned into one.
    """


class SettingsError(CosmocrError):
    """An argument or a configuration entry is wrong. The message names it."""


class SnapshotError(CosmocrError):
    """A snapshot, or the series as a whole, cannot be used.

    The message names the snapshot and the cause. If yt or a function of the user's raised an
    error, that one is the ``__cause__``.
    """


class StoreError(CosmocrError):
    """A results folder cannot be read or written."""


class CadenceWarning(UserWarning):
    """Two snapshots are too far apart for the result between them to be trusted."""
