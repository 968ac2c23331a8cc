"""The reference solver and the fast one are the same method."""

from dataclasses import replace

import numpy as np
import pytest
import unyt
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from support.extremes import ExtremeZone, extreme_zones
from support.oracle import M_P, MYR
from support.runs import hydrogen, power_law

import yt_cosmocr as cr
from yt_cosmocr.evolution.budget import Budget
from yt_cosmocr.evolution.interval import advance
from yt_cosmocr.evolution.state import CosmicRays
from yt_cosmocr.fast.momentum import FastSolver
from yt_cosmocr.gas.history import AtRest, GasHistory, LagrangianPath, ShockCrossings, Substep
from yt_cosmocr.momentum.reference import ReferenceSolver
from yt_cosmocr.physics.gas import GasState


def assert_same_bins(fast, reference):
    """Each is (number, energy) by bin. A bin counts if it holds 1e-6 of the number in either."""
    counted = (fast[0] >= 1e-6 * fast[0].sum()) | (reference[0] >= 1e-6 * reference[0].sum())
    for ours, theirs in zip(fast, reference, strict=True):
        np.testing.assert_allclose(ours[counted], theirs[counted], rtol=1e-3)


def assert_same_zones(run):
    fast, reference = run(), run(_solver=ReferenceSolver)
    for name in fast:
        for pair in zip(fast[name], reference[name], strict=True):
            assert_same_bins(*((one.number_density.d, one.energy_density.d) for one in pair))


def seeded(examples):
    """Return a decorator for a property test. Shrinking a failure would take minutes."""
    limits = settings(max_examples=examples, phases=[Phase.explicit, Phase.generate])
    return lambda test: seed(2001)(limits(test))


def cut_off_ends_on_an_edge(zone):
    """Return whether expansion alone brings a cut-off within round-off of a bin's edge."""
    grids = cr.Protons().grid, cr.PrimaryElectrons().grid
    depths = np.concatenate([grid.edges[-1] - grid.edges[:-1] for grid in grids])
    return np.isclose(depths, -zone.growth * np.log(10) / 3, rtol=1e-6, atol=0).any()


@pytest.mark.parametrize("examples", [8, pytest.param(150, marks=pytest.mark.validation)])
def test_they_agree_in_extreme_gas(examples):
    @seeded(examples)
    @given(zone=extreme_zones())
    def check(zone):
        if zone.scheme == "constant_curvature" and cut_off_ends_on_an_edge(zone):
            zone = replace(zone, growth=zone.growth * (1 + 1e-5))  # See the next test.
        assert_same_zones(zone.spectra)

    check()


@pytest.mark.xfail(raises=AssertionError, reason="The number-only scheme is discontinuous there.")
def test_they_agree_in_the_number_only_scheme_when_a_cut_off_ends_on_an_edge():
    """Round-off decides whether a sliver is left above the edge, and so the slope below it."""
    zone = ExtremeZone(0, 0, 0, -3, growth=-3, slope=2, scheme="constant_curvature")
    assert_same_zones(zone.spectra)


def test_they_agree_with_a_source_a_users_loss_and_fermi_ii():
    class Drag(cr.losses.Loss):
        def rate(self, momentum, gas):
            return momentum * gas.density / unyt.unyt_quantity(1e-27, "Gyr*g/cm**3")

    source = cr.Source(4.2, (1e-28, "erg/s/cm**3"))
    species = cr.PrimaryElectrons(initial=power_law(), source=source, losses=["physical", Drag()])

    def gas(time):
        return hydrogen(1e-3 * 2 ** float(time / (300 * MYR)), 2e-6)

    options = {"steps": 2, "fermi_ii": cr.FermiII((1, "Gyr"))}
    assert_same_zones(lambda **more: cr.one_zone(species, gas, (300, "Myr"), **options, **more))


def shocked_history(random, mach):
    """Return an interval of an expanding universe in which a shock crosses part of one element."""
    one = np.ones(1)

    def path(density, duration):
        delta_ln_p = random.normal(0, 0.2, 1)
        start, end = (
            GasState(
                density * np.exp(3 * s * delta_ln_p),
                10 ** random.uniform(6, 8, 1),
                10 ** random.uniform(-15, -12, 1),
                (1 - 0.3 * s) * one,
                0.76,
            )
            for s in (0, 1)
        )
        return LagrangianPath(start, end, duration * one, delta_ln_p, 0.25 * one, one)

    density = M_P * 10 ** random.uniform(-5, -2, 1)
    duration = MYR * 10 ** random.uniform(0, 3)
    element = np.arange(1)
    crossings = ShockCrossings(
        element=element,
        mass_fraction=random.uniform(0.1, 1, 1),
        upstream_element=element,
        gamma=5 / 3,
        mach=mach * one,
        speed=1e8 * one,
        obliquity=0 * one,
        upstream=path(density, 0.4 * duration),
        downstream=path(3 * density, 0.7 * duration),
        youngest_age=duration * random.uniform(-0.3, 0.6, 1).clip(0),
    )
    return GasHistory(one, AtRest(one), [Substep(element, path(density, duration), crossings)])


@pytest.mark.parametrize("examples", [1, pytest.param(25, marks=pytest.mark.validation)])
def test_they_agree_through_two_shocks_in_spectra_and_in_every_entry_of_the_budget(examples):
    kinds = cr.Protons, cr.PrimaryElectrons, cr.SecondaryElectrons
    species = [kind(initial=power_law(4.5)) for kind in kinds]

    def run(solver, histories):
        cosmic_rays, budget = CosmicRays(species, cr.ThermalLeakage(), 0.76, solver), Budget()
        cosmic_rays.start(1, {one.name: np.array([1e16]) for one in species}, budget)
        for history in histories:
            advance(cosmic_rays, history, budget)
        bins = {}
        for one in cosmic_rays.species.populations:
            own = cosmic_rays.spectra[0, one.columns]
            bins[one.name] = one.grid.numbers(own), one.grid.energies(own)
        return bins, budget.plain()

    @seeded(examples)
    @given(number=st.integers(0, 10**6), mach=st.floats(1.5, 100))
    def check(number, mach):
        random = np.random.default_rng(number)
        histories = [shocked_history(random, value) for value in (mach, random.uniform(1.5, 5))]
        fast, fast_budget = run(FastSolver, histories)
        reference, reference_budget = run(ReferenceSolver, histories)
        for name, entries in fast_budget.items():
            assert_same_bins(fast[name], reference[name])
            assert entries.keys() == reference_budget[name].keys()
            ours, theirs = (
                np.array(list(one.values())) for one in (entries, reference_budget[name])
            )
            assert np.all(np.abs(ours - theirs) <= 1e-3 * np.abs(theirs).max(axis=0))

    check()
