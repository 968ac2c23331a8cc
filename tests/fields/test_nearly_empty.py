"""Slopes and pressure ratios are 0 only where a cell is nearly empty and they are implausible."""

import numpy as np
import pytest
from support.oracle import K_B, MYR
from support.runs import evolve, values
from support.snapshots import MU, still

import yt_cosmocr as cr

NUMBER = np.array([1, 1e-2, 1e-4, 1e-9]).reshape(4, 1, 1) * 1e-10


def start(slope, temperature=1e7):
    series = still([0, MYR], NUMBER.shape, temperature=temperature, start=(NUMBER, "cm**-3"))
    return evolve(series, cr.Protons(initial=cr.PowerLaw(slope, "start")), injection=None)[0]


@pytest.mark.parametrize(("slope", "shown"), [(4.3, [1, 1, 1, 1]), (12, [1, 1, 0, 0])])
def test_only_an_implausible_slope_of_a_nearly_empty_cell_is_hidden(slope, shown):
    ds = start(slope)
    at_momentum = cr.add_momentum_fields(ds, (0.2, "GeV"))[1][1]
    for name in ("cr_proton_log_slope", "cr_proton_log_slope_bin0", at_momentum):
        np.testing.assert_allclose(values(ds, name), slope * np.array(shown), rtol=0.01)
    np.testing.assert_allclose(values(ds, "cr_proton_number_density"), NUMBER.ravel(), rtol=1e-5)


@pytest.mark.parametrize(
    ("temperature", "shown"), [(1e7, [1, 1, 1, 0]), (1e2, [1, 1, 1, 0]), (1e-1, [1, 1, 0, 1])]
)
def test_only_an_implausible_ratio_of_a_nearly_empty_cell_is_hidden(temperature, shown):
    thermal = 1e-3 * K_B * temperature / MU
    ds = start(4.3, temperature)
    expected = values(ds, "cr_pressure") / thermal * shown
    np.testing.assert_allclose(values(ds, "cr_pressure_ratio"), expected, rtol=1e-5)


@pytest.mark.validation
def test_the_colour_scales_of_a_cosmological_run_are_set_by_its_real_cosmic_rays(sample):
    ds = sample[-1]
    for species in ("proton", "primary_electron", "secondary_electron"):
        slope = values(ds, f"cr_{species}_log_slope")
        energy = values(ds, f"cr_{species}_energy_density")
        assert 0 <= slope.min() < slope.max() <= 10
        assert energy[slope == 0].sum() < 1e-3 * energy.sum()
    ratio = values(ds, "cr_pressure_ratio")
    pressure = values(ds, "cr_pressure")
    assert 1e-8 < ratio[ratio > 0].min() < ratio.max() < 10
    assert pressure[ratio == 0].sum() < 1e-3 * pressure.sum()
