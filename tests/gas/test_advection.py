import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.meshes import random_mesh
from support.oracle import M_P, MYR
from support.runs import evolve, imbalance, passive
from support.snapshots import CELL, centres, dataset, gas, per_gram, total

from yt_cosmocr.gas.grid.advection import Advection
from yt_cosmocr.gas.grid.fluxes import mass_flow
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.mesh.regrid import Regrid
from yt_cosmocr.parallel.subdomain import Subdomain

SCALAR = "cr_proton_number_density_bin2"


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(19, 1, 1), (9, 5, 1), (4, 3, 10)]),
    periodic=st.booleans(),
)
def test_any_flow_on_any_mesh_conserves_stays_in_bounds_and_ends_at_the_density(
    seed, shape, periodic
):
    random = np.random.default_rng(seed)
    domain = Domain(shape, (1.0, 0.7, 2.0), (periodic,) * 3)
    old, mesh = random_mesh(random, domain), random_mesh(random, domain)
    start, end = (one.volume * random.lognormal(0, 1, len(one)) for one in (old, mesh))
    end *= start.sum() / end.sum()
    rows = (random.random((len(old), 8)) * (random.random((len(old), 1)) < 0.5)).astype(np.float32)
    rows[:, 0] = np.any(rows, axis=1)
    amount, regrid, share = start @ rows, Regrid(old, mesh, start), Subdomain(len(mesh))
    shifts = random.normal(0, 0.3, (2, len(mesh), 3)).astype(np.float32)
    flow, rows = mass_flow(mesh, share, (regrid.mass, end), shifts), regrid(rows)
    np.testing.assert_allclose(regrid.mass @ rows, amount, rtol=1e-5)
    amount, ones = flow.first @ rows, np.ones((len(mesh), 8), np.float32)
    advection = Advection(mesh, share, flow, 0)
    (rows, mass, _), entered = advection.apply(rows, rows.any(axis=1))
    uniform = advection.apply(ones, ones.any(axis=1))[0].values
    np.testing.assert_allclose(mass, flow.last, rtol=1e-9)
    np.testing.assert_allclose(mass @ rows - entered, amount, rtol=1e-5)
    if periodic:
        np.testing.assert_allclose([flow.first, flow.last], [regrid.mass, end], rtol=5e-3)
    assert np.all((rows >= 0) & (rows <= 1 + 1e-5))
    assert np.all(uniform == 1)
    assert not (periodic and entered.any())


def wave_error(cells, intervals=3):
    phase = 2 * np.pi * centres((cells, cells), CELL / cells)[:2] / CELL
    wave = 1e-10 * (2 + np.sin(phase[0]) * np.cos(phase[1]))
    fields = gas(
        np.full(wave.shape, 1e-27),
        1e7,
        (CELL / MYR, -CELL / MYR, 0),
        wave=(wave[..., None], "cm**-3"),
    )
    series = [
        dataset(fields, time, CELL / cells, periodic=True)
        for time in np.linspace(0, MYR, intervals + 1)
    ]
    run = evolve(series, passive("wave"), injection=None)
    return np.abs(per_gram(run[-1], SCALAR) / per_gram(run[0], SCALAR) - 1).mean()


def test_transport_is_at_least_second_order():
    assert wave_error(16) > 3.5 * wave_error(32) > 3.5**2 * wave_error(64)


def test_gas_that_vanishes_takes_its_cosmic_rays_and_disturbs_nothing_else():
    density, stripes = np.full((16, 16), 1e-27), 1e-10 * (1.0 + np.indices((16, 16, 1))[0] % 2)
    eaten = density.copy()
    eaten[5, 9] *= 0.1
    series = [
        dataset(gas(rho, stripes=(stripes, "cm**-3")), t, periodic=True)
        for rho, t in ((density, 0), (eaten, MYR))
    ]
    run = evolve(series, passive("stripes"))
    np.testing.assert_allclose(per_gram(run[-1], SCALAR), per_gram(run[0], SCALAR), rtol=2e-3)
    budget = run.budget["proton"]
    assert budget["gas_change"][0] / budget["initial"][0] == pytest.approx(-0.9 * 2 / 384, rel=1e-3)
    assert imbalance(run) < 1e-6


def test_what_flows_out_of_an_open_box_is_in_the_budget():
    blob = 1e-10 * (np.abs(np.arange(64) - 48) < 8).reshape(64, 1, 1)
    fields = gas(np.full(64, 1e-3 * M_P), 1e7, (CELL / MYR, 0, 0), blob=(blob, "cm**-3"))
    run = evolve([dataset(fields, time) for time in (0, 15.5 * MYR)], passive("blob"))
    assert total(run[-1], SCALAR) / total(run[0], SCALAR) == pytest.approx(0.5, abs=0.01)
    assert run.budget["proton"]["left_box"][0] / run.budget["proton"]["initial"][
        0
    ] == pytest.approx(-0.5, abs=0.01)
    assert imbalance(run) < 1e-6


def test_a_deep_patch_does_not_set_the_step_of_the_whole_box(monkeypatch):
    from support.snapshots import refined

    from yt_cosmocr.fast.grid import DirectionalSweep

    work, apply = [], DirectionalSweep.apply

    def counted(sweep, scalars, scratch, outside_is_empty):
        if outside_is_empty:  # the spectra, not the gas's tracers
            work.append(len(sweep.lines.cells) + len(sweep.lines.rest))
        return apply(sweep, scalars, scratch, outside_is_empty)

    monkeypatch.setattr(DirectionalSweep, "apply", counted)
    patches = [((32 - 4 / 2**k,) * 2, (32 + 4 / 2**k,) * 2) for k in range(1, 7)]
    series = [
        refined(
            lambda x, _: gas(1e-27 + 0 * x[0], 1e7, (CELL / MYR, 0, 0)),
            (64, 64),
            patches,
            t,
            periodic=True,
        )
        for t in (0, MYR)
    ]
    evolve(series, passive((1e-10, "cm**-3")))
    assert 0 < sum(work) < 0.15 * 2 * 64 * 64**2  # two axes, 64 steps of the finest level
