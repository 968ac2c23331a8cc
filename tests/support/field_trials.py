"""Sparing yt the trial of every derived field in every made-up snapshot.

The trial is most of the time that a test on small datasets takes. Unlike the package's own
``Detection``, this also passes on what each field depends on, so that a dataset ends up as a
user's would, whichever tests ran before.
"""

from types import SimpleNamespace

from yt.frontends.stream.fields import StreamFieldInfo

OUTCOMES = {}


def kind_of(ds):
    """Return all that decides which fields yt can derive for a dataset in memory."""
    return (
        type(ds),
        frozenset(vars(ds)),
        frozenset(ds.parameters),
        frozenset((name, str(unit)) for name, unit in ds.stream_handler.field_units.items()),
        (ds.geometry, ds.dimensionality, tuple(ds.periodicity), ds.cosmological_simulation),
        (ds._unit_system_name, ds.default_species_fields),
    )


class Remembering(StreamFieldInfo):
    def check_derived_fields(self, fields_to_check=None):
        ds = self.ds
        if ds.fields_detected:  # a field that is added later is always tried
            return super().check_derived_fields(fields_to_check)
        names = frozenset(fields_to_check or self)
        trial = kind_of(ds), frozenset(self.field_list), names
        if trial not in OUTCOMES:
            found, unavailable = super().check_derived_fields(fields_to_check)
            needs = {name: frozenset(one.requested) for name, one in found.items()}
            failed = [name for name in names if name not in self]
            OUTCOMES[trial] = needs, list(unavailable), failed, list(ds.derived_field_list)
            return found, unavailable
        needs, unavailable, failed, derived = OUTCOMES[trial]
        for name in failed:
            self.pop(name)
        ds.derived_field_list = list(derived)
        self._set_linear_fields()
        found = {name: SimpleNamespace(requested=set(fields)) for name, fields in needs.items()}
        return found, list(unavailable)


def spared(ds):
    """Return ``ds``, which will skip the trial if one of its kind has had it."""
    ds._field_info_class = Remembering
    return ds
