import numpy as np
import pytest
from scipy.special import ndtr
from support import oracle
from support.oracle import MYR
from support.runs import evolve, hydrogen, imbalance, numbers, power_law
from support.snapshots import CELL, centres, dataset, gas, still

import yt_cosmocr as cr
from yt_cosmocr.evolution import fermi_ii
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.fast.momentum import FastSolver


def diffused(edges, slope, time):
    """Return numbers by bin for D = p^2 / 4, between walls, from a fine finite-volume solution."""
    from scipy.linalg import expm

    x = np.linspace(*np.log(edges[[0, -1]]), 40 * (len(edges) - 1) + 1)
    step, start = x[1] - x[0], -np.diff(oracle.above(edges, slope)(np.exp(x)))
    up, down = (0.25 / step**2 * (1 + sign * 1.5 * step) for sign in (1, -1))
    matrix = np.diag(np.full(len(start) - 1, up), -1) + np.diag(np.full(len(start) - 1, down), 1)
    return (expm((matrix - np.diag(matrix.sum(axis=0))) * time) @ start).reshape(-1, 40).sum(axis=1)


@pytest.mark.parametrize("slope", [4, 4.5])
def test_a_power_law_grows_as_the_analytic_solution_and_keeps_its_number(slope):
    species = cr.Protons((1, "GeV"), (1e8, "GeV"), 24, initial=power_law(slope, 1), losses=None)
    first, last = numbers(
        cr.one_zone(species, hydrogen(), ([0, 200], "Myr"), fermi_ii=cr.FermiII((100, "Myr")))[
            "proton"
        ]
    )
    # Far from the grid's ends, f ~ p^-q exp(q (q - 3) t / 4 t_acc).
    np.testing.assert_allclose((last / first)[8:-6], np.exp(slope * (slope - 3) / 2), rtol=0.05)
    assert last.sum() == pytest.approx(1, rel=1e-5)


def test_a_narrow_spectrum_spreads_into_the_analytic_lognormal():
    species = cr.Protons((1, "GeV"), (1e6, "GeV"), 40, losses=None)
    population, x = Population(species, 0, FastSolver), species.grid.edges
    rows = species.grid.power_law(3)[None] * (np.arange(species.grid.columns) % 40 == 12)
    for _ in range(20):
        rows = fermi_ii.diffused(population, rows, np.array([0.1]))
    seeds = np.linspace(x[12], x[13], 101)
    exact = np.diff(ndtr(x[:, None] - seeds - 1.5).mean(axis=1)) / 40
    counted = exact > 0.05 * exact.max()
    np.testing.assert_allclose(species.grid.numbers(rows[0])[counted], exact[counted], rtol=0.05)


def test_evolve_takes_the_acceleration_time_from_a_field():
    species = cr.Protons((1, "GeV"), (1e4, "GeV"), 16, initial=power_law(4.3, 1e-9), losses=None)
    series = still([0, 150 * MYR], t_acc=(np.full((4, 4, 4), 100.0), "Myr"))
    run = evolve(series, species, plasma=cr.Plasma(fermi_ii=cr.FermiII("t_acc")))
    found = run.spectrum(run[-1].all_data()).number_density.d / 1e-9
    np.testing.assert_allclose(
        found[1:-2], diffused(np.exp(species.grid.edges), 4.3, 1.5)[1:-2], rtol=0.05
    )
    assert run.budget["proton"]["fermi_ii"][1] > 0
    assert imbalance(run) < 1e-6


def test_a_shear_flow_accelerates_at_the_rate_of_its_vorticity():
    phase, speed = 2 * np.pi * centres((32, 4, 4))[0] / (32 * CELL), 3e8
    fields = gas(np.full(phase.shape, 1e-27), 1e9, (0, speed * np.sin(phase), 0))
    series = [dataset(fields, time, periodic=True) for time in (0, 0.02 * MYR)]
    species = cr.Protons((10, "GeV"), (1e5, "GeV"), 12, initial=power_law(4.5), losses=None)
    run = evolve(
        series, species, plasma=cr.Plasma(fermi_ii=cr.FermiII(efficiency=0.05)), injection=None
    )
    eddy = speed * np.abs(np.cos(phase.ravel())) * 2 * np.sin(2 * np.pi / 32)
    rate = 96 * eddy**2 / (2 * CELL * oracle.C * np.sqrt(0.05))
    first, last = (ds.all_data()["gas", "cr_proton_number_density_bin6"].d for ds in run)
    np.testing.assert_allclose(
        np.log(last / first), 4.5 * 1.5 / 4 * rate * 0.02 * MYR, rtol=0.05, atol=2e-5
    )
