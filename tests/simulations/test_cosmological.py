import numpy as np
import pytest
import yt
from support.oracle import M_P
from support.runs import evolve, imbalance, passive, values

import yt_cosmocr as cr


def add_scalar(ds):
    def number(field, data):
        return data["enzo", "Metal_Density"] / data.ds.quan(1e6 * M_P, "g")

    ds.add_field(("gas", "scalar"), number, "cell", units="cm**-3")


@pytest.mark.parametrize(
    ("name", "error", "drift"), [("cosmo64", 0.04, 1e-3), ("cosmo_amr", 0.07, 3e-3)]
)
def test_transport_agrees_with_enzos_own_passive_scalar(shared, name, error, drift):
    series = yt.DatasetSeries(shared(name), setup_function=add_scalar)
    ds = evolve(series, passive("scalar"), injection=None, keep=[-1])[-1]
    volume = values(ds, "cell_volume")
    found, truth = (
        5 * values(ds, "cr_proton_number_density_bin1") * volume,
        values(ds, "scalar") * volume,
    )
    print(name, np.abs(found - truth).sum() / truth.sum(), found.sum() / truth.sum() - 1)
    assert np.abs(found - truth).sum() < error * truth.sum()
    assert found.sum() == pytest.approx(truth.sum(), rel=drift)


@pytest.mark.filterwarnings("error::yt_cosmocr.CadenceWarning")
def test_cosmo64_is_the_same_from_every_second_snapshot_and_has_enzos_shocks(shared):
    run = evolve(shared("cosmo64"), cr.Protons(), keep=[-1])
    change = cr.cadence_error(run, progress=False)["proton"]
    print(change)
    assert abs(change["total"]) < 0.05
    assert abs(change["total"]) < change["local"] < 0.15
    assert imbalance(run) < 1e-6
    ours, enzos = values(run[-1], "shock_mach_number"), run[-1].all_data()["enzo", "Mach"].d
    counts = [np.histogram(mach, [1.5, 2, 3, 5, 10, 20, 50, 1000])[0] for mach in (ours, enzos)]
    print(*counts)
    np.testing.assert_allclose(*counts, rtol=0.25)


def test_a_sparse_series_is_named_in_a_warning(shared):
    with pytest.warns(cr.CadenceWarning, match="DD0000 to DD0013"):
        run = evolve(shared("cosmo_amr")[::13], cr.Protons())
    assert run.cadence[0]["gas_cells_max"] > 3
