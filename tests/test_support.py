import numpy as np
import unyt
from support.snapshots import dataset, gas
from support.unit_tables import remembered_repr


def test_a_made_up_snapshot_has_the_fields_and_dependencies_that_plain_yt_finds():
    fields = gas(np.full((4, 4), 1e-27), magnetic_field_x=1, magnetic_field_y=0, magnetic_field_z=0)
    plain, *spared = (dataset(fields, time) for time in range(3))
    plain._field_info_class = type(plain)._field_info_class

    def found(ds):
        units = {name: field.units for name, field in ds.field_info.items()}
        needs = {name: one.requested for name, one in ds.field_dependencies.items()}
        return units, needs, ds.derived_field_list

    assert found(plain) == found(spared[0]) == found(spared[1])


def test_a_remembered_unit_is_printed_as_python_prints_it():
    entries = [*unyt.UnitRegistry().lut.values(), (1, "a"), (1.0, "a"), (np.ones(2), "a")]
    assert list(map(remembered_repr, entries)) == list(map(repr, entries))
