"""Shocks whose strength changes between snapshots, and heating that is not a shock's."""

import numpy as np
import pytest
from support.blasts import Blast
from support.oracle import MYR
from support.runs import evolve, imbalance, values
from support.snapshots import CELL, Front, centres, dataset, gas, per_gram

import yt_cosmocr as cr

pytestmark = pytest.mark.filterwarnings("ignore::yt_cosmocr.CadenceWarning")

PROTONS = cr.Protons(losses=None)


def errors(blast, shape, times):
    """Return the error of the total proton pressure, and that by cell."""
    series = [dataset(blast.fields(shape, time), time) for time in times]
    run = evolve(series, PROTONS, injection=cr.MachEfficiency(0.1))
    assert imbalance(run) < 1e-6
    found = values(run[-1], "cr_proton_pressure")
    exact = blast.proton_pressure(shape, times[-1], times[0], 0.1).ravel()
    total, local = found.sum() / exact.sum() - 1, np.abs(found - exact).sum() / exact.sum()
    print(f"total {total:.1%}, by cell {local:.1%}")
    return abs(total), local


FIVE_TIMES = np.arange(1, 6) * 20 * MYR


@pytest.mark.validation
def test_each_shell_of_a_cylindrical_sedov_blast_holds_its_exact_protons():
    total, local = errors(Blast(2, 0.45 * 128, 100 * MYR), (128, 128), FIVE_TIMES)
    assert total < 0.05
    assert local < 0.1


@pytest.mark.validation
def test_a_spherical_sedov_blast_holds_its_exact_protons_in_all():
    total, _ = errors(Blast(3, 28, 100 * MYR), (64, 64, 64), FIVE_TIMES)
    assert total < 0.05


def accelerating(time, height=30 * CELL):
    """Return a front that runs down an exponential atmosphere, its speed, and that gas's origin.

    The gas that it crosses keeps its post-shock density and entropy, and is stacked up behind it.
    Mass and the jump conditions hold exactly. The speed rises as rho^(-1/5), as Whitham's does.
    """
    first = Front(3, temperature_behind=3e7)
    x = np.linspace(0, 160 * CELL, 160 * 32 + 1)
    density = first.density * np.exp(-x / height)
    mach = 3 * np.exp(np.maximum(x - 20 * CELL, 0) / (5 * height))
    speed = first.speed * mach / 3
    arrival = np.r_[0, np.cumsum(np.diff(x) / speed[1:])] - 20 * CELL / first.speed
    ratio = 4 * mach**2 / (mach**2 + 3)
    crossed = arrival <= time
    front = np.flatnonzero(crossed)[-1]
    stacked = np.r_[0, np.cumsum(np.diff(x) / ratio[1:])]
    position = np.where(crossed, x[front] - stacked[front] + stacked, x)
    temperature = first.temperature * np.where(crossed, (5 * mach**2 - 1) / 4 / ratio, 1)
    mass = np.r_[0, np.cumsum(np.diff(x) * density[1:])]

    def integrated(per_gram):
        """Return the integral over each cell's mass, with uniform gas behind the first parcel."""
        sums = np.r_[0, np.cumsum(np.diff(mass) * per_gram[1:])]
        behind = -200 * CELL * density[0] * ratio[0] * per_gram[0]
        edges = np.arange(161) * CELL
        return np.diff(
            np.interp(edges, np.r_[position[0] - 200 * CELL, position], np.r_[behind, sums])
        )

    cell_mass = integrated(np.ones_like(x))
    velocity = integrated(crossed * speed[front] * (1 - 1 / ratio[front])) / cell_mass
    fields = gas(cell_mass / CELL, integrated(temperature) / cell_mass, (velocity, 0, 0))
    energy = integrated(crossed * (arrival > 0) * speed**2 / 2)
    return fields, energy


@pytest.mark.parametrize("intervals", [3, pytest.param(12, marks=pytest.mark.validation)])
def test_a_shock_that_strengthens_down_a_gradient_injects_at_its_speed_of_the_time(intervals):
    times = np.linspace(0, 80 * CELL / Front(3, temperature_behind=3e7).speed, intervals + 1)
    series = [dataset(accelerating(time)[0], time) for time in times]
    everything = cr.Protons((1e-4, "GeV"), (1e6, "GeV"), 20, losses=None)
    run = evolve(series, everything, injection=cr.MachEfficiency(0.1, reacceleration=False))
    found = values(run[-1], "cr_proton_energy_density") * CELL
    exact = 0.1 * accelerating(times[-1])[1]
    print(found.sum() / exact.sum() - 1, np.abs(found - exact).sum() / exact.sum())
    assert found.sum() == pytest.approx(exact.sum(), rel=0.05)
    assert np.abs(found - exact).sum() < 0.1 * exact.sum()


@pytest.mark.parametrize("depths", [(4, 6), pytest.param((9, 14), marks=pytest.mark.validation)])
def test_gas_that_is_heated_behind_a_shock_gets_no_more_protons(depths):
    front, positions = Front(4), centres((100,))
    times = front.times(24, 3)
    series = [dataset(front.fields(positions, CELL, time), time) for time in times[:-1]]
    fields, depth = front.fields(positions, CELL, times[-1]), -front.distance(positions, times[-1])
    heating = np.where((depth > depths[0] * CELL) & (depth < depths[1] * CELL), 5, 1)
    heated = {name: fields[name] * heating for name in ("temperature", "pressure")}
    ds = evolve([*series, dataset(fields | heated, times[-1])], PROTONS)[-1]
    found = per_gram(ds, "cr_proton_number_density") / front.injected(0.1, 1e6)
    np.testing.assert_allclose(found[front.shocked(ds)], 1, atol=0.05)


def mach_numbers(fields):
    series = [dataset(fields, time) for time in (0, 1e-3 * MYR)]
    return values(evolve(series, PROTONS)[0], "shock_mach_number")


def test_a_weak_shock_is_found_where_stratification_hides_its_entropy():
    front, positions = Front(1.8, start=32 * CELL, width=0.6), centres((64,))
    fields = front.fields(positions, CELL, 0)
    density = fields["density"] * np.exp(-front.distance(positions, 0) / (12 * CELL))
    found = mach_numbers(gas(density, fields["temperature"], (fields["velocity_x"], 0, 0)))
    assert found[found > 0] == pytest.approx([1.8], rel=0.03)


def test_a_cold_front_with_a_subsonic_compression_in_it_is_no_shock():
    step = (1 - np.tanh((np.arange(64) - 32) / 1.2)) / 2
    # Temperature triples and pressure rises 3.3 times, so the gas is hardly compressed.
    fields = gas(1e-27 * (1 + 0.1 * step), 1e7 * (1 + 2 * step), (3e7 * step, 0, 0))
    assert not mach_numbers(fields).any()
