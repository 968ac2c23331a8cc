"""The momentum update, a transport sweep against a copy, and two threads against one."""

import common
import numba
import numpy as np
from support.oracle import M_P, MYR

import yt_cosmocr as cr
from yt_cosmocr.evolution.species_set import SpeciesSet
from yt_cosmocr.fast.grid import AdvectedScalars, DirectionalSweep, Sweep
from yt_cosmocr.gas.history import LagrangianPath
from yt_cosmocr.kernels import parallel_for
from yt_cosmocr.mesh.domain import Domain
from yt_cosmocr.mesh.mesh import Mesh
from yt_cosmocr.physics.gas import GasState
from yt_cosmocr.physics.species import check_species

random = np.random.default_rng(1)


def momentum_update(kind, step, cells=1 << 17):
    """Return a call that makes one step, all losses on, from spectra that are three steps old."""
    species = SpeciesSet([kind(bins=8)])
    population = species.populations[0]
    rows = species.empty(cells)
    rows[:, population.columns] = 1e17 * population.grid.power_law(4.3)
    delta_ln_p = random.normal(0, 0.03, cells)
    ones = np.ones(cells)
    density = M_P * 10 ** random.uniform(-5, -3, cells)
    gas = [
        GasState(rho, 1e7 * ones, 4e-14 * ones, 0.0, 0.76)
        for rho in (density, density * np.exp(3 * delta_ln_p))
    ]
    path = LagrangianPath(*gas, step * MYR * ones, delta_ln_p, 0 * ones, ones)

    def update(state):
        def work(a, b):
            history = population.history_along(path.take(np.s_[a:b]))
            population.solver.advance(population.select(state, np.arange(a, b)), history)

        parallel_for(work, cells)
        return state

    for _ in range(3):
        update(rows)
    state = rows.copy()
    return lambda: update(state), lambda: np.copyto(state, rows), cells


def transport_sweep(filled, side=64):
    """Return calls that sweep the default state along each axis, and that copy it."""
    index = np.indices((side,) * 3).reshape(3, -1).T
    domain = Domain((side,) * 3, (1.0,) * 3, (True,) * 3)
    mesh = Mesh.from_cells(domain, np.zeros(len(index)), index)[0]
    faces = mesh.faces
    occupied = mesh.index[:, 0] < filled * side
    wave = 0.3 * np.sin(2 * np.pi * mesh.index[faces.cells[:, 0]].sum(axis=1) / side)
    columns = SpeciesSet(check_species(None)).columns
    rungs = np.zeros(len(wave), np.int8)
    rows = random.random((len(mesh), columns), np.float32) * occupied[:, None]
    start = AdvectedScalars(rows, np.ones(len(mesh)), occupied)
    scalars = AdvectedScalars.zeros(len(mesh), columns)
    sweeps = [
        Sweep(faces, mesh.level, 6, np.float32(wave), rungs, 0, 1.0, axis) for axis in range(3)
    ]
    plans = [DirectionalSweep(sweep, np.arange(len(mesh))) for sweep in sweeps]
    scratch = AdvectedScalars.zeros(max(plan.scratch_cells for plan in plans), columns)

    def copy():
        for target, source in zip(scalars, start, strict=True):
            np.copyto(target, source)

    def step():
        for plan in plans:
            plan.apply(scalars, scratch)
        return scalars.values

    return step, copy


def two_threads(name, work, reset):
    def seconds(threads):
        numba.set_num_threads(threads)
        return common.timed(work, 1, reset)

    results = []
    for threads in (1, 2):
        numba.set_num_threads(threads)
        reset()
        results.append(work().copy())
    gain = common.ratio(lambda: seconds(1), lambda: seconds(2), 31)
    print(f"{name}: two threads are {gain:.2f} times as fast; same: {np.array_equal(*results)}")


def sweep_over_copy(step, copy):
    return common.ratio(lambda: common.timed(step, 1, copy) / 3, lambda: common.timed(copy), 21)


if __name__ == "__main__":
    numba.set_num_threads(1)
    for kind in (cr.Protons, cr.PrimaryElectrons):
        for step in (1, 500):
            update, reset, cells = momentum_update(kind, step)
            print(
                f"{kind.name}, 8 bins, {step} Myr:",
                f"{common.timed(update, 9, reset) / cells * 1e6:.2f} us a cell",
            )
    for filled in (0.0, 0.25, 1.0):
        step, copy = transport_sweep(filled)
        print(f"sweep / copy, {filled:.0%} of cells occupied: {sweep_over_copy(step, copy):.2f}")
    two_threads("momentum", *momentum_update(cr.Protons, 500)[:2])
    two_threads("transport", step, copy)
