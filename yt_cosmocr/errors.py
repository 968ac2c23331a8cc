"""Errors and warnings whose cause lies in the input, not in this package."""


class CosmocrError(ValueError):
    """Base of the errors below. The command line prints these without a traceback."""


class SettingsError(CosmocrError):
    """An argument or a configuration entry is wrong."""


class SnapshotError(CosmocrError):
    """A snapshot, or the series as a whole, cannot be used."""


class StoreError(CosmocrError):
    """A results folder cannot be read or written."""


class CadenceWarning(UserWarning):
    """Two snapshots are too far apart for the result between them to be trusted."""
