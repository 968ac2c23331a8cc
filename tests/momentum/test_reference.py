"""The reference solver against exact answers, and as a place to try new physics."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from support import oracle
from support.oracle import ELECTRON_EDGES, ELECTRON_TIMES, MYR, PROTON_EDGES, PROTON_TIMES
from support.runs import hydrogen, numbers, on_grid, power_law

import yt_cosmocr as cr
from yt_cosmocr.evolution.population import Population
from yt_cosmocr.momentum import reference
from yt_cosmocr.momentum.reconstruction import BinnedSpectrum, power_law_in
from yt_cosmocr.momentum.reference import ReferenceSolver
from yt_cosmocr.momentum.solver import InjectedPowerLaw


def zone(species, gas, times, solver=ReferenceSolver, name=None, **options):
    spectra = cr.one_zone(species, gas, (times, "s"), _solver=solver, **options)
    return numbers(spectra[name or species.name])


def cooling_error(kind, edges, rate, times, steps=1, field=0.0, **settings):
    species = on_grid(kind, edges, initial=power_law(4.3, 1), **settings)
    found = zone(species, hydrogen(field=field), times, steps=steps)
    initial = -np.diff(oracle.above(edges, 4.3)(edges))
    return oracle.worst_error(found, oracle.aged(rate, edges, 4.3, times), initial)


def test_nothing_in_its_folder_imports_the_fast_code():
    files = list(Path(reference.__file__).parent.glob("*.py"))
    imported = re.findall(
        r"^\s*(?:from|import) ([\w.]+)", "".join(map(Path.read_text, files)), re.M
    )
    ours = {name for name in imported if name.startswith(("yt_cosmocr", "numba", "."))}
    assert ours and all(name.startswith("yt_cosmocr.momentum") for name in ours)


@pytest.mark.parametrize(
    ("scheme", "steps", "limit"), [("two_moment", 1, 0.05), ("constant_curvature", 6, 1 - 1 / 1.4)]
)
def test_protons_follow_the_papers_first_test(scheme, steps, limit):
    case = cr.Protons, PROTON_EDGES, oracle.proton_rate(published=True), PROTON_TIMES, steps
    assert cooling_error(*case, losses="published", scheme=scheme) < limit


@pytest.mark.parametrize(("steps", "field"), [(1, 0), (10, 5e-6)])
def test_electrons_follow_the_papers_second_test(steps, field):
    case = cr.PrimaryElectrons, ELECTRON_EDGES, oracle.electron_rate(field=field), ELECTRON_TIMES
    assert cooling_error(*case, steps, field) < 0.05


def test_secondaries_build_up_as_in_the_papers_third_test():
    parents = on_grid(cr.Protons, PROTON_EDGES, initial=power_law(4.3, 1e-9), losses=None)
    name, times = "secondary_electron", oracle.SECONDARY_TIMES
    fine = np.geomspace(*ELECTRON_EDGES[[0, -1]], 65)
    uncooled = [parents, on_grid(cr.SecondaryElectrons, fine, losses=None)]
    source = zone(uncooled, hydrogen(), 1e10, name=name)[0] / 1e10
    above = np.r_[np.cumsum(source[::-1])[::-1], 0]
    exact = oracle.built_up(
        oracle.electron_rate(),
        ELECTRON_EDGES,
        lambda p: np.interp(np.log(p), np.log(fine), above),
        times,
    )
    species = [parents, on_grid(cr.SecondaryElectrons, ELECTRON_EDGES)]
    np.testing.assert_allclose(zone(species, hydrogen(), times, name=name), exact, rtol=0.05)


@pytest.mark.parametrize("factor", [0.2, 30])
def test_compression_scales_a_power_law_as_density_to_q_over_3(factor):
    species = cr.Protons(initial=power_law(4.5), losses=None)
    first, last = zone(
        species, lambda t: hydrogen(1e-3 * factor ** float(t / MYR)), [0, MYR], steps=3
    )
    np.testing.assert_allclose((last / first)[:-1], factor ** (4.5 / 3), rtol=0.01)


@pytest.mark.parametrize("slope", [2, 3, 4, 4.3, 8])
@pytest.mark.parametrize("filled", [0.3, 1])
def test_a_power_law_is_recovered_from_its_number_and_energy(slope, filled):
    grid = cr.Protons().grid
    for i, width in enumerate(filled * np.diff(grid.edges)):
        ends = np.exp(grid.edges[i] + np.array([0, width]))
        mean = oracle.moment(oracle.kinetic, *ends, slope) / oracle.moment(
            np.ones_like, *ends, slope
        )
        spectrum = BinnedSpectrum(np.ones(grid.bins), np.full(grid.bins, mean), np.inf, 0)
        assert 3 - power_law_in(grid, i, width, spectrum).number_slope == pytest.approx(
            slope, abs=0.01
        )


def test_a_shock_injects_its_power_law_and_reaccelerates_as_the_test_particle_integral():
    species = cr.Protons(losses=None)
    grid, solver = species.grid, Population(species, 0, ReferenceSolver).solver
    p, seed_slope, slope = np.exp(grid.edges), 5.0, 4.2
    law = InjectedPowerLaw(np.array([-9.0]), np.array([1e15]), np.array([seed_slope]))
    seeds = solver.inject(law)
    bins = list(pairwise(p))
    exact = [1e15 * oracle.moment(oracle.kinetic, *ends, seed_slope) for ends in bins]
    np.testing.assert_allclose(grid.energies(seeds[0]), exact, rtol=2e-3)

    def downstream(x):
        """f2 = q p^-q integral of f1 p^(q - 1) dp, per gram of gas that is q / (q - 3) denser."""
        integral = (np.exp(x * (slope - seed_slope)) - p[0] ** (slope - seed_slope)) / (
            slope - seed_slope
        )
        return 1e15 * (slope - 3) * np.exp((3 - slope) * x) * integral

    exact = [quad(downstream, *np.log(ends))[0] for ends in bins]
    found = grid.numbers(solver.reaccelerate(seeds, np.array([slope]))[0])
    np.testing.assert_allclose(found, exact, rtol=1e-3)


@pytest.fixture(scope="module")
def manual():
    """The names that the examples in docs/momentum.md define."""
    page = (Path(__file__).parents[2] / "docs" / "momentum.md").read_text()
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, names)
    return names


def test_a_new_loss_can_be_tried_in_the_reference_alone(manual):
    species = cr.Protons(initial=power_law(4.5), losses=None)
    first, last = zone(species, hydrogen(), [0, 300 * MYR], manual["WithDrag"])
    # Every momentum falls by exp(-0.6).
    np.testing.assert_allclose((last / first)[:-1], np.exp(-0.6 * 1.5), rtol=1e-3)


def test_a_new_operator_can_be_tried_in_the_reference_alone(manual):
    source = cr.Source(4.5, (1e-28, "erg/s/cm**3"))
    for settings, left in [
        ({"initial": power_law(4.5)}, np.exp(-0.6)),
        ({"source": source}, -np.expm1(-0.6) / 0.6),
    ]:
        species = cr.Protons(losses=None, **settings)
        leaky, closed = (
            zone(species, hydrogen(), 300 * MYR, s) for s in (manual["WithEscape"], ReferenceSolver)
        )
        np.testing.assert_allclose(leaky / closed, left, rtol=1e-3)
