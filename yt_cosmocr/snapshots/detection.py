"""Sparing yt the trial of every derived field in every snapshot of a series.

yt tries each of some hundreds of fields on made-up data to see whether a dataset can supply it,
which takes longer than reading a small snapshot. Datasets of one kind, with the same fields on
disk and the same ones to try, get the same answers. So the first one's are given to the rest.
What a field depends on is not passed on: yt works that out when the field is first read.
"""

from typing import Any

from yt_cosmocr.snapshots.units import Field


class Detection:
    """What yt has found out about the derived fields of one series' datasets."""

    def __init__(self) -> None:
        # For each trial, the fields that failed it and those that passed.
        self._verdicts: dict[Any, tuple[set[Field], set[Field]]] = {}
        self._kinds: dict[type, type] = {}

    def _remembering(self, kind: Any) -> type:
        verdicts = self._verdicts

        class Remembering(kind):
            def check_derived_fields(self, fields_to_check: Any = None) -> Any:
                ds = self.ds
                if ds.fields_detected:  # a field that is added later is always tried
                    return super().check_derived_fields(fields_to_check)
                names = frozenset(fields_to_check or self.keys())
                trial = kind, frozenset(self.field_list), frozenset(ds.parameters), names
                if trial not in verdicts:
                    result = super().check_derived_fields(fields_to_check)
                    failed = {name for name in names if name not in self}
                    verdicts[trial] = failed, set(ds.derived_field_list) & names
                    return result
                failed, passed = verdicts[trial]
                for name in failed:
                    self.pop(name)
                ds.derived_field_list = sorted(passed.union(ds.derived_field_list))
                self._set_linear_fields()
                return {}, []

        return Remembering

    def index(self, ds: Any) -> None:
        """Have yt set up a dataset's index and fields, if it has not yet."""
        kind: Any = getattr(ds, "_field_info_class", None)
        # These are yt's private names. Without them it goes its usual way.
        known = hasattr(kind, "_set_linear_fields") and hasattr(ds, "fields_detected")
        if not known or getattr(ds, "_instantiated_index", True) is not None:
            return
        if kind not in self._kinds:
            self._kinds[kind] = self._remembering(kind)
        ds._field_info_class = self._kinds[kind]
        try:
            ds.field_info.__class__ = kind
        finally:
            ds._field_info_class = kind
